// The modules that `driver/tables` makes. A table by locale is for `dataByLocale`, in `intl/locales.ts`.

declare module "table:collation" {
  const byLocale: Record<string, string>;
  export default byLocale;
}

declare module "table:date-patterns" {
  const byLocale: Record<string, string>;
  export default byLocale;
}

declare module "table:formatjs/*" {
  const byLocale: Record<string, () => object>;
  export default byLocale;
}

declare module "table:locales" {
  const keysBySpelling: Record<string, string>;
  export default keysBySpelling;
}

declare module "table:normalization" {
  const json: string;
  export default json;
}

declare module "table:string-properties" {
  const classes: Record<string, string>;
  export default classes;
}

declare module "table:supported-values" {
  const values: Record<string, string[]>;
  export default values;
}

declare module "table:time-zones" {
  const zones: { ids: Record<string, string>; histories: Record<string, string> };
  export default zones;
}

declare module "table:unicode-properties" {
  const lines: string;
  export default lines;
}

declare module "table:zone-names" {
  const byLocale: Record<string, string>;
  export default byLocale;
}
