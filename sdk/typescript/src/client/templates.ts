import { type Unchecked, writeJson } from "../json.js";
import { type Api, pathOf } from "./api.js";
import type { RequestOptions } from "./options.js";

export interface TemplateSummary {
  namespace: string;
  name: string;
  version: string;
  revision: number;
  description: string | null;
  step_count: number;
  registered_at: string;
}

export interface Template extends Omit<TemplateSummary, "step_count" | "registered_at"> {
  /** The template as it runs. */
  configuration: Record<string, Unchecked>;
  steps: { name: string; description: string | null; result_schema: Unchecked }[];
  /** Of this version, newest first. */
  revisions: TemplateSummary[];
}

export interface Registered {
  /** Empty after a dry run. */
  templates: TemplateSummary[];
  warnings: string[];
}

export interface TemplateOptions extends RequestOptions {
  /** Default: the highest. */
  version?: string;
  /** Default: the newest. */
  revision?: number;
}

export interface RegisterOptions extends RequestOptions {
  /** For the steps that name none. */
  component?: string;
  /** Only check it. */
  dryRun?: boolean;
}

export class Templates {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  async list({ namespace, signal }: RequestOptions & { namespace?: string } = {}): Promise<TemplateSummary[]> {
    const exchange = { path: "/v1/templates", query: { namespace }, signal };
    return (await this.#api.read<{ templates: TemplateSummary[] }>(exchange)).templates;
  }

  get(namespace: string, name: string, { version, revision, signal }: TemplateOptions = {}): Promise<Template> {
    return this.#api.read({ path: pathOf("/v1/templates", namespace, name, version), query: { revision }, signal });
  }

  /** Takes a file's text, and registers all its templates or none; or one template as an object. */
  async register(template: string | object, { component, dryRun, signal }: RegisterOptions = {}): Promise<Registered> {
    const body = typeof template === "string" ? template : writeJson(template, "the template");
    const query = { component, dry_run: dryRun };
    return this.#api.write({
      method: "POST",
      path: "/v1/templates",
      query,
      body,
      contentType: "application/yaml",
      signal,
    });
  }
}
