import posix from "path-browserify";

// The package has a `win32` that is null. Without one, reading it says that the sandbox has none.
const { win32: _, ...path } = posix;

/** Node adds the dot to an extension that lacks it. */
function format(parts: { ext?: string }): string {
  return posix.format({ ...parts, ext: parts.ext?.replace(/^(?=[^.])/, ".") });
}

export default Object.assign(path, { format, posix: path, toNamespacedPath: (text: string) => text });
