// Packages that have no types, that need Node's or the DOM's, or that are fetched only for projects that use them.

declare module "@formatjs/*";
declare module "@xmldom/xmldom";
declare module "assert/*";
declare module "*/inspect.cjs";
declare module "events/*";
declare module "pako";
declare module "pako/*";
declare module "path-browserify";
declare module "readable-stream/*";
declare module "string_decoder/*";
declare module "util/*";
