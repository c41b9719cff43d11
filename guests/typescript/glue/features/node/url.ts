import url, { domainToUnicode } from "unenv/node/url";

/** unenv's leave out the mapping of capitals and the checks, which `URL` has. */
function domainToASCII(domain: string): string {
  return URL.parse(`http://${domain}`)?.hostname ?? "";
}

export default {
  ...url,
  domainToASCII,
  domainToUnicode: (domain: string) => (domainToUnicode as typeof domainToASCII)(domainToASCII(domain)),
};
