/** Why a build failed, in words for the project's author. */
export class BuildFault extends Error {}
