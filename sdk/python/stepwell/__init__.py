"""Write Stepwell handlers. See `stepwell.testing` to test them, and `stepwell.client` to submit tasks."""

from ._aggregation import BatchAggregationResult, BatchAggregationScenario, aggregate_batch_results
from ._analysis import BatchConfig
from ._api import ApiHandler, APIMixin, api_handler
from ._batch_context import BatchMetadata, BatchWorkerContext, BatchWorkerInputs, FailureStrategy
from ._batch_outcomes import BatchAnalyzerOutcome, BatchWorkerConfig, BatchWorkerOutcome, create_batches, no_batches
from ._batchable import Batchable, BatchableHandler
from ._context import Checkpoint, StepContext
from ._decision import Decision, DecisionHandler, DecisionMixin, DecisionPointOutcome, DecisionType
from ._declarations import register, step_handler
from ._errors import (
    DefinitionError,
    ErrorType,
    HttpError,
    InvalidResultError,
    PermanentError,
    ResolutionError,
    RetryableError,
    SqlError,
    StepError,
    ValidationError,
)
from ._handler import StepHandler
from ._http import HttpClient
from ._http_response import HttpResponse
from ._parameters import config, depends_on, inputs
from ._plan import BatchPlan, CursorConfig
from ._resolver import BaseResolver, HandlerDefinition, resolver
from ._result import StepHandlerResult
from ._roles import batch_analyzer, batch_worker, decision_handler
from ._sql import Database
from ._trigger_event import TriggerEvent
from ._waits import Arrival, ChildTask
from .domain_events import (
    BasePublisher,
    BaseSubscriber,
    EventDeclaration,
    PublisherRegistry,
    StepEventContext,
    SubscriberRegistry,
)
from .registry import HandlerRegistry

# Tasker's other names for the same things.
ApiResponse = HttpResponse
BatchableMixin = Batchable
RustBatchWorkerInputs = BatchWorkerInputs
RustCursorConfig = CursorConfig

__all__ = [
    "APIMixin",
    "ApiHandler",
    "ApiResponse",
    "Arrival",
    "BasePublisher",
    "BaseResolver",
    "BaseSubscriber",
    "BatchAggregationResult",
    "BatchAggregationScenario",
    "BatchAnalyzerOutcome",
    "BatchConfig",
    "BatchMetadata",
    "BatchPlan",
    "BatchWorkerConfig",
    "BatchWorkerContext",
    "BatchWorkerInputs",
    "BatchWorkerOutcome",
    "Batchable",
    "BatchableHandler",
    "BatchableMixin",
    "Checkpoint",
    "ChildTask",
    "CursorConfig",
    "Database",
    "Decision",
    "DecisionHandler",
    "DecisionMixin",
    "DecisionPointOutcome",
    "DecisionType",
    "DefinitionError",
    "ErrorType",
    "EventDeclaration",
    "FailureStrategy",
    "HandlerDefinition",
    "HandlerRegistry",
    "HttpClient",
    "HttpError",
    "HttpResponse",
    "InvalidResultError",
    "PermanentError",
    "PublisherRegistry",
    "ResolutionError",
    "RetryableError",
    "RustBatchWorkerInputs",
    "RustCursorConfig",
    "SqlError",
    "StepContext",
    "StepError",
    "StepEventContext",
    "StepHandler",
    "StepHandlerResult",
    "SubscriberRegistry",
    "TriggerEvent",
    "ValidationError",
    "aggregate_batch_results",
    "api_handler",
    "batch_analyzer",
    "batch_worker",
    "config",
    "create_batches",
    "decision_handler",
    "depends_on",
    "inputs",
    "no_batches",
    "register",
    "resolver",
    "step_handler",
]
