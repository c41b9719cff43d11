/** The members that one of Node's modules has in Node. `driver/tables/node-modules.mjs` makes it. */
export interface Outline {
  functions?: string[];
  values?: string[];
  /** Those that are plain data. */
  data: object;
  promises?: Outline;
}
