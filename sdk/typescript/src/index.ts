export { type ApiHandlerOptions, defineApiHandler } from "./api/define.js";
export { type APICapable, type ApiBody, ApiHandler, ApiHandler as APIMixin, applyAPI } from "./api/mixin.js";
export { ApiResponse } from "./api/response.js";
export { aggregateBatchResults, type BatchAggregationResult } from "./batch/aggregate.js";
export { defineBatchAnalyzer, defineBatchWorker } from "./batch/define.js";
export type { BatchReport, FailedItem, ProcessOptions } from "./batch/items.js";
export {
  applyBatchable,
  type BatchAnalyzerOutcome,
  type Batchable,
  type BatchableResult,
  BatchableStepHandler,
  BatchableStepHandler as BatchableHandler,
  BatchableStepHandler as BatchableMixin,
  type BatchWorkerConfig,
  type BatchWorkerOutcome,
} from "./batch/mixin.js";
export type { BatchConfig, BatchCursor, CursorPlan } from "./batch/plan.js";
export { type BatchAggregationScenario, detectAggregationScenario } from "./batch/scenario.js";
export {
  type BatchMetadata,
  type BatchProcessingOutcome,
  type CreateBatchesOutcome,
  createBatches,
  type FailureStrategy,
  isCreateBatches,
  isNoBatches,
  type NoBatchesOutcome,
  noBatches,
  type RustBatchWorkerInputs,
  type RustCursorConfig,
} from "./batch/wire.js";
export { BatchWorkerContext, type CursorConfig } from "./batch/worker-context.js";
export type { TriggerEvent } from "./cause.js";
export { type Checkpoint, type DependencyResults, type Logger, StepContext } from "./context.js";
export { Decision, DecisionType, defineDecisionHandler } from "./decision.js";
export {
  applyDecision,
  type DecisionCapable,
  DecisionHandler,
  DecisionHandler as DecisionMixin,
  DecisionHandler as DecisionStepHandler,
  type DecisionPointOutcome,
} from "./decision-mixin.js";
export { type Dependency, defineHandler, type HandlerArguments, type HandlerOptions } from "./define.js";
export type { ChildTask, FirstArrival, WaitForAnyOptions } from "./durable/child.js";
export type { AbortOptions, WaitOptions } from "./durable/wait.js";
export {
  ErrorType,
  type Metadata,
  PermanentError,
  RetryableError,
  type RetryOptions,
  StepError,
  type StepErrorOptions,
} from "./errors.js";
export { type DomainEvent, type DomainEventMetadata, eventToJson } from "./events/event.js";
export type { EventDeclaration, PublishContext, StepEventContext, StepResult } from "./events/publish-context.js";
export { BasePublisher } from "./events/publisher.js";
export {
  type PublisherClass,
  PublisherRegistry,
  type SubscriberClass,
  SubscriberRegistry,
} from "./events/registries.js";
export { BaseSubscriber } from "./events/subscriber.js";
export { FileError } from "./files/error.js";
export type { Files } from "./files/files.js";
export type { ReadableFile, TextOptions } from "./files/readable.js";
export { type HandlerClass, StepHandler } from "./handler.js";
export type { LogLevel } from "./host.js";
export { HttpError } from "./http/error.js";
export type { HttpHeaders } from "./http/headers.js";
export type { Http } from "./http/http.js";
export type { Fields, HttpOptions } from "./http/request.js";
export type { HttpResponse } from "./http/response.js";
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
export type { Database, Row } from "./sql/database.js";
export { SqlError } from "./sql/error.js";
