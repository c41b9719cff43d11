/** A package's build for browsers may read XML with these, where its build for Node has a parser of its own. */

import { DOMParser as Parser, XMLSerializer } from "@xmldom/xmldom";
import { unsupported } from "../absent.js";
import { defineClasses } from "../define.js";

class DOMParser {
  /** As in a browser, bad XML gives a document that has a `parsererror`. */
  parseFromString(text: string, type: string) {
    if (type === "text/html") throw unsupported("a browser's parser for HTML", "use a package such as `cheerio`");
    const onError = (level: string, message: string) => {
      if (level !== "warning") throw new SyntaxError(message);
    };
    try {
      return new Parser({ onError }).parseFromString(`${text}`.replace(/^\ufeff/, ""), type);
    } catch (error) {
      const report = new Parser().parseFromString("<parsererror/>", type);
      report.documentElement.textContent = (error as Error).message;
      return report;
    }
  }
}

defineClasses(globalThis, { DOMParser, XMLSerializer });
