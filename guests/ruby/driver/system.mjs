// Chooses the files that every component has: Stepwell's own Ruby, and the time zones.

import fs from "node:fs";
import path from "node:path";

import { archive, DEVICE } from "./archive.mjs";
import { filesUnder } from "./project.mjs";
import { shipped } from "./toolchain.mjs";

const CODE = {
  "/sdk": shipped("../../sdk/ruby/lib"),
  "/usr/share/stepwell/runtime": shipped("runtime"),
  "/usr/share/stepwell/stdlib": shipped("stdlib"),
};
/** The parts of the SDK that only an application's own process uses. */
const NATIVE_ONLY = /^stepwell\/(client|worker)[./]/;
const ZONES = "/usr/share/zoneinfo";
/** The zones, whose names are capitalized, and the tables that tzinfo reads. `localtime` would be the machine's own. */
const ZONE_FILE = /^[A-Z]|^(iso3166|zone|zone1970)\.tab$/;

export function systemArchive() {
  const code = Object.entries(CODE).flatMap(([mountPoint, folder]) =>
    read(folder, mountPoint, (file) => file.endsWith(".rb") && !NATIVE_ONLY.test(file)),
  );
  return archive([...code, ...zones()], DEVICE.system);
}

/**
 * The machine's own, as Ruby would read outside. A step's `TZ` can name any of them, so the build cannot leave one out.
 * @returns {[string, Buffer][]}
 */
function zones() {
  if (!fs.existsSync(ZONES)) return [];
  /** @type {Map<string, Buffer>} */
  const distinct = new Map();
  return read(ZONES, ZONES, (file) => ZONE_FILE.test(file)).map(([file, content]) => {
    const key = content.toString("latin1");
    const first = distinct.get(key) ?? content;
    distinct.set(key, first);
    return [file, first];
  });
}

/**
 * @param {string} folder
 * @param {string} mountPoint
 * @param {(file: string) => boolean} isWanted
 * @returns {[string, Buffer][]}
 */
function read(folder, mountPoint, isWanted) {
  // Those two are copies of all the zones.
  return filesUnder(folder, (inside) => !["posix", "right"].includes(inside))
    .filter(isWanted)
    .map((file) => [`${mountPoint}/${file}`, fs.readFileSync(path.join(folder, file))]);
}
