import { validationError } from "../errors.js";
import type { Run } from "../run.js";
import { asking, FileError } from "./error.js";
import { ReadableFile, type TextOptions } from "./readable.js";

const FOLDER_AND_PATH = /^\/+([^/]+)\/*(.*)$/s;

/** The step's folders, each at `/NAME`. Every call is synchronous. */
export class Files {
  readonly #run: Run;

  constructor(run: Run) {
    this.#run = run;
  }

  exists(path: string): boolean {
    try {
      this.#stat(path);
      return true;
    } catch (error) {
      if (error instanceof FileError && (error.code === "ENOENT" || error.code === "ENOTDIR")) return false;
      throw error;
    }
  }

  isFolder(path: string): boolean {
    return this.exists(path) && this.#stat(path).isFolder;
  }

  /** In bytes. */
  size(path: string): number {
    return this.#stat(path).size;
  }

  /** The names in a folder, sorted, so that every run sees them in the same order. */
  list(path: string): string[] {
    return asking(path, () => this.#run.host.folders.list(...this.#locate(path))).sort();
  }

  /** The file stays open until it is closed or the run ends. */
  open(path: string): ReadableFile {
    const { isFolder, size } = this.#stat(path);
    if (isFolder) throw new FileError("EISDIR", path, "it is a folder; use `list`");
    const file = asking(path, () => this.#run.host.folders.open(...this.#locate(path)));
    this.#run.openFiles ??= new Set();
    return new ReadableFile(path, size, file, this.#run.openFiles);
  }

  readBytes(path: string): Uint8Array {
    return this.#whileOpen(path, (file) => file.read());
  }

  readText(path: string, options?: TextOptions): string {
    return this.#whileOpen(path, (file) => file.readText(options));
  }

  /** See {@link ReadableFile.lines}. */
  *lines(path: string, options?: TextOptions): Generator<string, void> {
    const file = this.open(path);
    try {
      yield* file.lines(options);
    } finally {
      file.close();
    }
  }

  /** Creates the file, or replaces what it holds. Text is written as UTF-8. */
  write(path: string, contents: string | Uint8Array): void {
    this.#write(path, contents, "replace");
  }

  /** Adds to the end of the file, which is created if there is none. */
  append(path: string, contents: string | Uint8Array): void {
    this.#write(path, contents, "append");
  }

  /** Moves a file or a folder within one of the step's folders. A file at `newPath` is replaced. */
  rename(path: string, newPath: string): void {
    const places = [...this.#locate(path, "rename"), ...this.#locate(newPath, "rename to")] as const;
    asking(path, () => this.#run.host.folders.rename(...places), "rename");
  }

  /** Deletes a file. */
  delete(path: string): void {
    asking(path, () => this.#run.host.folders.delete(...this.#locate(path, "delete")), "delete");
  }

  /** Makes the folder and those above it, as far as they are missing. */
  makeFolder(path: string): void {
    const [folder, within] = this.#locate(path, "make");
    let reached = ".";
    for (const part of within.split("/").filter(Boolean)) {
      reached += `/${part}`;
      try {
        asking(path, () => this.#run.host.folders.makeFolder(folder, reached), "make");
      } catch (error) {
        // Asked only afterwards, as another step may be making the same folder.
        if (!(error instanceof FileError && this.isFolder(`/${folder}/${reached}`))) throw error;
      }
    }
  }

  /** Removes an empty folder. */
  removeFolder(path: string): void {
    asking(path, () => this.#run.host.folders.removeFolder(...this.#locate(path, "remove")), "remove");
  }

  #write(path: string, contents: string | Uint8Array, mode: "replace" | "append"): void {
    const bytes = typeof contents === "string" ? new TextEncoder().encode(contents) : contents;
    if (!(bytes instanceof Uint8Array)) {
      throw validationError(`cannot write \`${path}\`: give its contents as a string or a Uint8Array`);
    }
    asking(path, () => this.#run.host.folders.write(...this.#locate(path, "write"), bytes, mode), "write");
  }

  #whileOpen<T>(path: string, read: (file: ReadableFile) => T): T {
    const file = this.open(path);
    try {
      return read(file);
    } finally {
      file.close();
    }
  }

  #stat(path: string): { isFolder: boolean; size: number } {
    return asking(path, () => this.#run.host.folders.stat(...this.#locate(path)));
  }

  #locate(path: string, action?: string): [folder: string, path: string] {
    const [, folder = "", rest] = FOLDER_AND_PATH.exec(path) ?? [];
    const names = this.#run.host.folders.names();
    if (names.includes(folder)) return [folder, rest || "."];
    const known = names.map((name) => `/${name}`).join(", ") || "it has none";
    const remedy = "a path begins with `/NAME`, where the step's `capabilities.dirs` lists NAME";
    throw new FileError("ENOENT", path, `it is in none of the server's folders (${known}); ${remedy}`, action);
  }
}
