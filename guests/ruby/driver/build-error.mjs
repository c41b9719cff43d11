/** A fault that the user can fix. It is shown as its message alone. */
export class BuildError extends Error {}
