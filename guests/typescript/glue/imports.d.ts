// The modules that componentize-js makes of the world's imports, and those that the driver writes.

declare module "stepwell:handler/ancestors@1.1.0" {
  export function names(): string[];
  export function get(step: string): string | undefined;
}

declare module "stepwell:handler/attachment@1.1.0" {
  export function read(): Uint8Array | undefined;
}

declare module "stepwell:handler/checkpoints@1.1.0" {
  export function save(progress: import("../../../sdk/typescript/src/host.js").SavedCheckpoint): void;
}

declare module "stepwell:handler/durable@1.1.0" {
  export function awaitSignal(name: string): number;
  export function startTask(template: string, context: string): string;
  export function awaitTask(taskUuid: string): number;
}

declare module "stepwell:handler/output@1.1.0" {
  export function write(name: string, data: string): void;
}

declare module "stepwell:handler/events@1.1.0" {
  export function publish(name: string, payload: string, metadata: string | undefined): void;
}

declare module "stepwell:handler/requests@1.1.0" {
  type Request = import("../../../sdk/typescript/src/host.js").HostRequest;
  type Head = import("../../../sdk/typescript/src/host.js").HostHead;
  export function send(request: Request & { decompression: string }): [head: Head, body: Uint8Array];
  export function start(request: Request & { decompression: string }): number;
  export const next: import("./sandbox.js").Requests["next"];
  export function abort(id: number): void;
  export const classify: import("../../../sdk/typescript/src/host.js").Host["classify"];
}

declare module "stepwell:handler/secrets@1.1.0" {
  export function get(name: string): string;
}

declare module "stepwell:handler/sql@1.1.0" {
  export function run(database: string, statement: string, parameters: string): string;
}

declare module "stepwell:handler/task@1.1.0" {
  export function cause(): string | undefined;
}

declare module "stepwell:handler/log@1.1.0" {
  export function write(level: import("../../../sdk/typescript/src/host.js").LogLevel, message: string): void;
}

declare module "wasi:cli/environment@0.2.0" {
  export function getEnvironment(): [name: string, value: string][];
}

declare module "wasi:cli/exit@0.2.0" {
  export function exit(status: { tag: "ok" | "err" }): never;
}

declare module "wasi:cli/stdout@0.2.0" {
  export function getStdout(): import("./sandbox.js").OutputStream;
}

declare module "wasi:cli/stderr@0.2.0" {
  export function getStderr(): import("./sandbox.js").OutputStream;
}

declare module "wasi:filesystem/preopens@0.2.0" {
  export interface Descriptor {
    read(length: bigint, offset: bigint): [bytes: Uint8Array, atEnd: boolean];
    readDirectory(): { readDirectoryEntry(): { name: string } | undefined };
    statAt(pathFlags: object, path: string): { type: string; size: bigint };
    openAt(pathFlags: object, path: string, openFlags: object, flags: object): Descriptor;
    appendViaStream(): import("./sandbox.js").OutputStream;
    createDirectoryAt(path: string): void;
    removeDirectoryAt(path: string): void;
    unlinkFileAt(path: string): void;
    renameAt(path: string, newFolder: Descriptor, newPath: string): void;
  }
  export function getDirectories(): [Descriptor, string][];
}

declare module "wasi:filesystem/types@0.2.0" {
  export function filesystemErrorCode(error: object): string | undefined;
}

declare module "*/bundle.js" {
  const bundle: import("./sandbox.js").Bundle;
  export default bundle;
  export const locations: string;
}
