/** A fault that the user can mend. It is shown as its message alone. */
export class BuildError extends Error {}
