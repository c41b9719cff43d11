/** Notes what is defined while a project loads, so that a handler counts even if the entry file does not export it. */

/** Each definition, with an error whose stack says where it was made. */
export type Definitions = Map<object, Error>;

let recording: Definitions | undefined;

export function announce<T extends object>(definition: T): T {
  recording?.set(definition, new Error());
  return definition;
}

export async function recordDefinitions<T>(load: () => Promise<T>): Promise<[T, Definitions]> {
  const definitions: Definitions = new Map();
  recording = definitions;
  try {
    return [await load(), definitions];
  } finally {
    recording = undefined;
  }
}
