/** AES for data that comes in pieces. The library takes it whole, so each mode carries its place from call to call. */

import { aeskw, cbc, ecb, gcm } from "@noble/ciphers/aes.js";
import { equalBytes } from "@noble/curves/utils.js";
import { concat } from "../../bytes.js";
import { BLOCK, counterMode } from "../../crypto/aes.js";
import { coded } from "../errors.js";

export interface Settings {
  key: Uint8Array;
  iv: Uint8Array;
  way: "encrypt" | "decrypt";
  isPadded: boolean;
  associated: Uint8Array;
  /** Encrypting sets it at the end, and decrypting checks it. */
  tag: Uint8Array | undefined;
}

export interface Mode {
  update(data: Uint8Array): Uint8Array;
  final(): Uint8Array;
}

const NOTHING = new Uint8Array();

export const MODES: Record<string, (settings: Settings) => Mode> = {
  cbc: (settings) => blockMode(settings, true),
  ecb: (settings) => blockMode(settings, false),
  ctr: ({ key, iv }) => ({ update: keystream(key, iv, 128), final: () => NOTHING }),
  gcm: galoisMode,
  wrap: ({ key, way }) => ({ update: (data) => aeskw(key)[way](data.slice()), final: () => NOTHING }),
};

function blockMode(settings: Settings, isChained: boolean): Mode {
  const { key, way } = settings;
  let { iv } = settings;
  let held: Uint8Array = NOTHING;
  const apply = (data: Uint8Array, disablePadding: boolean) =>
    (isChained ? cbc(key, iv, { disablePadding }) : ecb(key, { disablePadding }))[way](data.slice());
  return {
    update(data) {
      const all = concat([held, data]);
      // The last block may be the one that has the padding.
      const keepsBlock = way === "decrypt" && settings.isPadded;
      const end = Math.floor((all.length - Number(keepsBlock)) / BLOCK) * BLOCK;
      held = all.subarray(Math.max(end, 0));
      if (end <= 0) return NOTHING;
      const output = apply(all.subarray(0, end), true);
      iv = (way === "encrypt" ? output : all).slice(end - BLOCK, end);
      return output;
    },
    final() {
      try {
        return settings.isPadded || held.length > 0 ? apply(held, !settings.isPadded) : NOTHING;
      } catch (cause) {
        const isCutShort = held.length !== BLOCK;
        const error = new Error(isCutShort ? "wrong final block length" : "bad decrypt", { cause });
        throw coded(isCutShort ? "ERR_OSSL_WRONG_FINAL_BLOCK_LENGTH" : "ERR_OSSL_BAD_DECRYPT", error);
      }
    },
  };
}

function keystream(key: Uint8Array, counter: Uint8Array, width: number): Mode["update"] {
  let offset = 0;
  return (data) => {
    offset += data.length;
    return counterMode(key, counter, width, data, offset - data.length);
  };
}

function galoisMode(settings: Settings): Mode {
  const { key, iv, way } = settings;
  // The first counter depends on the IV in a way that the library keeps to itself, but it shows in the first block.
  const firstBlock = gcm(key, iv).encrypt(new Uint8Array(BLOCK)).slice(0, BLOCK);
  const apply = keystream(key, ecb(key, { disablePadding: true }).decrypt(firstBlock), 32);
  const plain: Uint8Array[] = [];
  return {
    update(data) {
      const output = apply(data);
      plain.push((way === "encrypt" ? data : output).slice());
      return output;
    },
    final() {
      const tag = gcm(key, iv, settings.associated).encrypt(concat(plain)).slice(-BLOCK);
      if (way === "encrypt") settings.tag = tag;
      else if (!settings.tag || !equalBytes(settings.tag, tag.subarray(0, settings.tag.length))) {
        throw new Error("Unsupported state or unable to authenticate data");
      }
      return NOTHING;
    },
  };
}
