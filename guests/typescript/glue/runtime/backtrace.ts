/** Leads from positions in the bundle back to the project's own files. */

import type { Sandbox } from "../sandbox.js";

/** For each line of the bundle, `COLUMN,FILE,LINE,COLUMN` for each stretch of it, joined by `;`. */
interface Locations {
  files: string[];
  lines: string[];
}

export interface Frame {
  name: string;
  line: number;
  column: number;
}

const FRAME = /^(?:.*\*)?(.*)@(?:.*\/)?bundle\.js:(\d+):(\d+)$/;
/** As `features/node/stack.ts` respells it. */
const NODE_FRAME = /^ {4}at (.*) \((?:.*\/)?bundle\.js:(\d+):(\d+)\)$/;
/** The engine names an anonymous function after what surrounds it, which is the bundler's code. */
const PLAIN_NAME = /^[\w$#]+$/;
const MOST_FRAMES = 50;

export function framesOf(error: Error): Frame[] {
  return String(error.stack)
    .split("\n")
    .flatMap((text) => {
      const [, name = "", line, column] = FRAME.exec(text) ?? NODE_FRAME.exec(text) ?? [];
      return line ? [{ name, line: Number(line), column: Number(column) }] : [];
    });
}

export class SourceFinder {
  readonly #sandbox: Pick<Sandbox, "code" | "locations">;
  #locations: Locations | undefined;

  constructor(sandbox: Pick<Sandbox, "code" | "locations">) {
    this.#sandbox = sandbox;
  }

  backtrace(error: Error): string | undefined {
    const lines = framesOf(error).flatMap(({ name, line, column }) => {
      const place = this.#locate(line, column);
      if (!place) return [];
      return PLAIN_NAME.test(name) ? `    at ${name} (${place})` : `    at ${place}`;
    });
    return lines.slice(0, MOST_FRAMES).join("\n") || undefined;
  }

  /** Where a class is declared, as a line of a backtrace. */
  declarationOf(declared: object): string | undefined {
    const code = this.#sandbox.code();
    const before = code.slice(0, Math.max(code.indexOf(String(declared)), 0)).split("\n");
    const place = this.#locate(before.length, (before.at(-1)?.length ?? 0) + 1);
    return place && `    at ${place}`;
  }

  /** The bundle's text from a frame's position to the end of its line. */
  codeAt({ line, column }: Frame): string {
    return (this.#sandbox.code().split("\n", line)[line - 1] ?? "").slice(column - 1);
  }

  /** Undefined for code that is not the project's or its packages'. Lines and columns count from 1. */
  #locate(line: number, column: number): string | undefined {
    this.#locations ??= JSON.parse(this.#sandbox.locations()) as Locations;
    const stretches = this.#locations.lines[line - 1]?.split(";").map((stretch) => stretch.split(",")) ?? [];
    const [, file, ...position] = stretches.findLast(([start]) => Number(start) <= column) ?? stretches[0] ?? [];
    return file ? [this.#locations.files[Number(file)], ...position].join(":") : undefined;
  }
}
