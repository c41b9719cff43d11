/** The functional form of a handler. */

import type { StepContext } from "./context.js";
import { announce } from "./definitions.js";
import { ErrorType } from "./errors.js";
import { type HandlerClass, StepHandler } from "./handler.js";
import type { Unchecked } from "./json.js";
import { StepHandlerResult } from "./result.js";
import { isSchema, type Schema, validate } from "./schema.js";

/** An ancestor's name, with or without a schema for its result. */
export type Dependency = string | { readonly step: string; readonly schema: Schema };

export interface HandlerOptions {
  /** The ancestors whose results become arguments, by argument name. */
  readonly depends?: Readonly<Record<string, Dependency>>;
  /** The keys of the task's context that become arguments, by argument name; or a schema, whose fields all do. */
  readonly inputs?: Readonly<Record<string, string>> | Schema<object>;
  /** A schema for the result. One that does not fit fails the step with `invalid_result`. */
  readonly result?: Schema;
  /** For the reader only: a component is identified by its digest. */
  readonly version?: string;
}

type Dependencies<D> = { [Name in keyof D]: D[Name] extends { schema: Schema<infer T> } ? T : Unchecked };
type Inputs<I> = I extends Schema<infer T> ? T : { [Name in keyof I]: Unchecked };

/** The one object that a handler's function receives. */
export type HandlerArguments<Options> = { context: StepContext } & (Options extends { depends: infer D }
  ? Dependencies<D>
  : unknown) &
  (Options extends { inputs: infer I } ? Inputs<I> : unknown);

export type Answer<T> = T | StepHandlerResult<T> | Promise<T | StepHandlerResult<T>>;
export type HandlerReturn<Options> = Options extends { result: Schema<unknown, infer T> } ? Answer<T> : unknown;
type Arguments = Record<string, unknown> & { context: StepContext };
type Body = (args: Arguments) => unknown;

/**
 * Defines a handler. What `body` returns is the step's result.
 *
 * ```ts
 * export const charge = defineHandler("orders.charge", { depends: { cart: "validate_cart" } }, ({ cart }) => {
 *   if (cart.total <= 0) throw new PermanentError("empty cart");
 *   return { charged: cart.total };
 * });
 * ```
 */
export function defineHandler<const Options extends HandlerOptions>(
  name: string,
  options: Options,
  body: (args: HandlerArguments<Options>) => HandlerReturn<Options>,
): HandlerClass {
  return define("defineHandler", name, options, body);
}

/** What all the `define...` functions share. `adapt` wraps the body in whatever is special to one of them. */
export function define(
  form: string,
  name: string,
  options: HandlerOptions,
  body: (args: never) => unknown,
  adapt = (plain: Body) => plain,
): HandlerClass {
  if (typeof name !== "string" || typeof options !== "object" || typeof body !== "function") {
    throw new TypeError(`${form} takes a name, options and a function: ${form}("orders.charge", {}, ...)`);
  }
  const call = wire(options, adapt(body as Body));
  class Defined extends StepHandler {
    static readonly handlerName = name;

    call(context: StepContext): unknown {
      return call(context);
    }
  }
  return announce(Defined);
}

/** Reads the options once, so that a handler without schemas pays for no promise on each run. */
function wire({ depends = {}, inputs = {}, result }: HandlerOptions, body: Body): (context: StepContext) => unknown {
  const dependencies = Object.entries(depends).map(([name, dependency]) =>
    typeof dependency === "string" ? { name, step: dependency, schema: undefined } : { name, ...dependency },
  );
  const inputSchema = isSchema(inputs) ? inputs : undefined;
  const keys = Object.entries(inputSchema ? {} : (inputs as Record<string, string>));
  if (Object.hasOwn(depends, "context") || keys.some(([name]) => name === "context")) {
    throw new TypeError("the argument `context` is the step's context; give the input or dependency another name");
  }

  const gather = (context: StepContext) => {
    const args: Arguments = { context };
    if (keys.length > 0) for (const [name, key] of keys) args[name] = context.getInput(key);
    if (dependencies.length > 0)
      for (const { name, step } of dependencies) args[name] = context.getDependencyResult(step);
    return args;
  };
  if (!inputSchema && !result && !dependencies.some(({ schema }) => schema)) return (context) => body(gather(context));

  return async (context) => {
    const args: Arguments = { ...(inputSchema && (await context.parseInput(inputSchema))), ...gather(context) };
    for (const { name, step, schema } of dependencies) {
      if (schema)
        args[name] = await validate(schema, args[name], `the result of \`${step}\``, ErrorType.VALIDATION_ERROR);
    }
    return result ? checkResult(result, await body(args)) : body(args);
  };
}

async function checkResult(schema: Schema, returned: unknown): Promise<StepHandlerResult> {
  const answer = returned instanceof StepHandlerResult ? returned : StepHandlerResult.success(returned);
  if (!answer.success) return answer;
  const checked = await validate(schema, answer.result, "the result", ErrorType.INVALID_RESULT);
  return StepHandlerResult.success(checked, answer.metadata, answer.next);
}
