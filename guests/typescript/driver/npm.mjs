import { spawnSync } from "node:child_process";
import { BuildFault } from "./fault.mjs";

/**
 * Installs the packages that a folder's manifest names. No package gets to run a script on this machine.
 *
 * @param {"ci" | "install"} command
 * @param {string} folder
 * @param {string} what for the message, if it fails
 */
export function npm(command, folder, what) {
  const flags = ["--ignore-scripts", "--omit=dev", "--include=optional", "--no-audit", "--no-fund", "--loglevel=error"];
  const shell = process.platform === "win32";
  const { error, status, stderr } = spawnSync("npm", [command, ...flags], { cwd: folder, encoding: "utf8", shell });
  if (error) throw new BuildFault(`npm is needed to install ${what}, and does not start: ${error.message}`);
  if (status !== 0) throw new BuildFault(`npm could not install ${what}:\n${stderr.trim()}`);
}
