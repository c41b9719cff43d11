// Who is logged in. The server checks every request; this only decides what is worth showing.

import { get, send } from "./api.js";

/** @import { Caller } from "../bodies.js" */

/** @type {Caller | null} */
export let caller = null;

export async function identify() {
  caller ??= await get("/v1/login");
}

export function forgetCaller() {
  caller = null;
}

/**
 * The server keeps the credential in a cookie that no script can read.
 * @type {(credential: string) => Promise<void>}
 */
export async function logIn(credential) {
  if (!/^[ -~]+$/.test(credential)) throw new Error("A key or a token has only ASCII letters, digits and signs.");
  caller = await send("POST", "/v1/login", undefined, { authorization: `Bearer ${credential}` });
}

export async function logOut() {
  await send("DELETE", "/v1/login");
  forgetCaller();
}

/** @type {(permission: string) => boolean} */
export const can = (permission) => caller !== null && (!caller.is_required || caller.permissions.includes(permission));

/** Nodes serve all namespaces, so a caller who is confined to some may not list them. */
export const canSeeNodes = () => can("system:nodes_read") && !caller?.namespaces;

/** For the audit. */
export const callerName = () => caller?.name ?? "dashboard";
