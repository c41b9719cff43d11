import { PermanentError } from "./errors.js";
import { fieldPath } from "./json.js";

/** A validator from any library that follows Standard Schema, such as Zod, Valibot or ArkType. */
export interface Schema<Output = unknown, Input = unknown> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

const MOST_ISSUES_SHOWN = 10;

export function isSchema(value: object): value is Schema {
  return "~standard" in value;
}

/** Gives what the schema makes of the value, or fails for good with an error of `type` that names the fields. */
export async function validate<T>(schema: Schema<T>, value: unknown, subject: string, type: string): Promise<T> {
  const verdict = await schema["~standard"].validate(value);
  if (!verdict.issues) return verdict.value;
  const faults = verdict.issues.slice(0, MOST_ISSUES_SHOWN).map(describe);
  const more = verdict.issues.length - faults.length;
  if (more > 0) faults.push(`and ${more} more`);
  throw new PermanentError(`${subject} does not fit its schema: ${faults.join("; ")}`, { type });
}

function describe({ message, path }: Issue): string {
  if (!path?.length) return message;
  return `\`${fieldPath(path.map((step) => (typeof step === "object" ? step.key : step)))}\`: ${message}`;
}
