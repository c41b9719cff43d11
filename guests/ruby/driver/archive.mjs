// Writes the read-only file system that glue/archive.wat reads.

/** @typedef {Map<string, Folder | Buffer>} Folder */

const FILESTAT_SIZE = 64;
const DIRENT_SIZE = 24;
const FILE_TYPE = { directory: 3, regular: 4 };

/** Inode numbers are offsets, so each archive is a device. The standard library is on 0, and the host's folders on 1. */
export const DEVICE = { project: 2, system: 3 };

/**
 * @param {Iterable<[path: string, content: Buffer]>} files By absolute path. Those that share a buffer are stored once.
 * @param {number} device
 */
export function archive(files, device = DEVICE.project) {
  /** @type {Folder} */
  const root = new Map();
  for (const [file, content] of files) insert(root, file.split("/").slice(1), content);

  /** @type {Buffer[]} */
  const nodes = [];
  /** @type {Map<Folder | Buffer, number>} */
  const offsets = new Map();
  let size = 0;

  /**
   * @param {Folder | Buffer} node
   * @param {number} parent
   */
  function append(node, parent) {
    const offset = offsets.get(node) ?? size;
    if (offsets.has(node)) return offset;
    offsets.set(node, offset);
    const content = node instanceof Map ? Buffer.alloc(listingSize(node)) : node;
    nodes.push(filestat(device, offset, typeOf(node), content.length), content);
    size += FILESTAT_SIZE + content.length;
    if (node instanceof Map) {
      let at = writeDirent(content, 0, ".", offset, FILE_TYPE.directory);
      at = writeDirent(content, at, "..", parent, FILE_TYPE.directory);
      for (const [name, child] of node) at = writeDirent(content, at, name, append(child, offset), typeOf(child));
    }
    return offset;
  }

  append(root, 0);
  return Buffer.concat(nodes);
}

/**
 * @param {Folder} folder
 * @param {string[]} names
 * @param {Buffer} content
 */
function insert(folder, [name = "", ...rest], content) {
  const existing = folder.get(name);
  const child = existing instanceof Map ? existing : new Map();
  folder.set(name, rest.length > 0 ? child : content);
  if (rest.length > 0) insert(child, rest, content);
}

/** @param {Folder | Buffer} node */
function typeOf(node) {
  return node instanceof Map ? FILE_TYPE.directory : FILE_TYPE.regular;
}

/** @param {Folder} folder */
function listingSize(folder) {
  return [".", "..", ...folder.keys()].reduce((sum, name) => sum + DIRENT_SIZE + Buffer.byteLength(name), 0);
}

/**
 * @param {number} device
 * @param {number} inode
 * @param {number} type
 * @param {number} size
 */
function filestat(device, inode, type, size) {
  const record = Buffer.alloc(FILESTAT_SIZE);
  record.writeUInt32LE(device, 0);
  record.writeUInt32LE(inode, 8);
  record.writeUInt8(type, 16);
  record.writeUInt32LE(1, 24); // Links.
  record.writeUInt32LE(size, 32);
  return record;
}

/**
 * @param {Buffer} listing
 * @param {number} at
 * @param {string} name
 * @param {number} inode
 * @param {number} type
 * @returns {number} Where the next one goes.
 */
function writeDirent(listing, at, name, inode, type) {
  const length = listing.write(name, at + DIRENT_SIZE);
  const next = at + DIRENT_SIZE + length;
  listing.writeUInt32LE(next, at);
  listing.writeUInt32LE(inode, at + 8);
  listing.writeUInt32LE(length, at + 16);
  listing.writeUInt8(type, at + 20);
  return next;
}
