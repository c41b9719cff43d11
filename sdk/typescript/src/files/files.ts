import type { Run } from "../run.js";
import { asking, FileError } from "./error.js";
import { ReadableFile, type TextOptions } from "./readable.js";

const FOLDER_AND_PATH = /^\/+([^/]+)\/*(.*)$/s;

/** The step's read-only folders, each at `/NAME`. Every call is synchronous. */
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

  #locate(path: string): [folder: string, path: string] {
    const [, folder = "", rest] = FOLDER_AND_PATH.exec(path) ?? [];
    const granted = this.#run.host.folders.names();
    if (granted.includes(folder)) return [folder, rest || "."];
    const known = granted.map((name) => `/${name}`).join(", ") || "it has none";
    const remedy = "a path begins with `/NAME`, where the step's `capabilities.dirs` lists NAME";
    throw new FileError("ENOENT", path, `it is in none of the step's folders (${known}); ${remedy}`);
  }
}
