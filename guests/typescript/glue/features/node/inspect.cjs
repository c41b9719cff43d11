// The package copies the members of `Atomics` as it loads, and uses none. The engine has no such object.
globalThis.Atomics = {};
module.exports = require("node-inspect-extracted");
Reflect.deleteProperty(globalThis, "Atomics");
