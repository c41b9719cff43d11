export { type Checkpoint, type Logger, StepContext } from "./context.js";
export { type Dependency, defineHandler, type HandlerArguments, type HandlerOptions } from "./define.js";
export {
  ErrorType,
  type Metadata,
  PermanentError,
  RetryableError,
  type RetryOptions,
  StepError,
  type StepErrorOptions,
} from "./errors.js";
export { type HandlerClass, StepHandler } from "./handler.js";
export type { LogLevel } from "./host.js";
export type { Unchecked } from "./json.js";
export { HandlerRegistry } from "./registration.js";
export {
  BaseResolver,
  defineResolver,
  type HandlerDefinition,
  type Resolution,
  type ResolutionContext,
  type Resolve,
  type ResolvedHandler,
} from "./resolver.js";
export { StepHandlerResult } from "./result.js";
export type { Schema } from "./schema.js";
