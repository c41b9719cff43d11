# frozen_string_literal: true

require_relative "batch_processing/batch_worker_context"
require_relative "capabilities"
require_relative "cause"
require_relative "checkpointing"
require_relative "durable"
require_relative "events"
require_relative "payload"
require_relative "resolver"
require_relative "types"

module Stepwell
  # What a handler knows about its step, and its way to the host.
  #
  # JSON objects are hashes with string keys; the getters take a string or a symbol, and give nil for what is missing.
  # With `as:` they check the value against a type (see {Types}) and fail the step for good if it does not fit.
  class Context
    include Capabilities
    include Cause
    include Checkpointing
    include Durable
    include Events

    # In the order of the WIT's `level`.
    LOG_LEVELS = %i[trace debug info warn error].freeze

    # The task, for handlers that read `context.task.context`.
    Task = Struct.new(:task_uuid, :context)

    # The step's state, for handlers that read `context.workflow_step`. `attempts` counts those before this one.
    WorkflowStep = Struct.new(:workflow_step_uuid, :task_uuid, :name, :attempts, :max_attempts, :inputs)

    # The step in its template, for handlers that read `context.step_definition`.
    StepDefinition = Struct.new(:name, :handler)

    # The context of the step that this thread is running, or nil.
    def self.current = Thread.current.thread_variable_get(:stepwell_context)

    def self.current=(context)
      Thread.current.thread_variable_set(:stepwell_context, context)
    end

    def self.running
      current or raise Error, "no step is running; in a test, use Stepwell::Testing::FakeContext#run"
    end

    # Details that the API shows beside the result. Later steps don't see them.
    attr_reader :metadata

    def initialize(call, host)
      @call = call
      @host = host
      @saved = call.checkpoint
      @suspended = false
      @metadata = {}
    end

    def task_uuid = @call.task_uuid

    # The same on every attempt, so it serves as an idempotency key.
    def step_uuid = @call.step_uuid

    def correlation_id = @call.correlation_id
    def step_name = @call.step_name

    # The template's `callable`.
    def handler_name = @call.callable

    # Counts from 1. Going on after a suspension or a lost node is the same attempt.
    def attempt = @call.attempt

    def max_attempts = @call.max_attempts
    alias max_retries max_attempts

    # How many attempts came before this one.
    def retry_count = attempt - 1

    def retry? = attempt > 1
    alias is_retry? retry?

    # Whether a failure now is final.
    def last_retry? = attempt >= max_attempts
    alias is_last_retry? last_retry?

    # Whether a worker has lost this step, as by a cancel or a timeout. In the sandbox the run just ends.
    def cancelled? = @host.cancelled?

    # The task's whole context.
    def input_data(as: nil)
      @input_data ||= Payload.parse(@call.context)
      typed(@input_data, as, "the task's context")
    end

    # The task's context, untouched. As a result it comes out exactly as it came in.
    def raw_input = RawJSON.new(@call.context)

    def task = Task.new(task_uuid, input_data)
    def workflow_step = WorkflowStep.new(step_uuid, task_uuid, step_name, retry_count, max_attempts, step_inputs)

    def step_definition
      StepDefinition.new(step_name, HandlerDefinition.new(handler_name, @call.method_name, @call.resolver, step_config))
    end

    def get_input(key, as: nil) = typed(input_data[key.to_s], as, "the task's context", key.to_s)
    alias get_task_field get_input

    def get_input_or(key, default)
      value = get_input(key)
      value.nil? ? default : value
    end

    # The step's whole `initialization`.
    def step_config(as: nil)
      @step_config ||= Payload.parse(@call.config)
      typed(@step_config, as, "the step's initialization")
    end

    def get_config(key, as: nil) = typed(step_config[key.to_s], as, "the step's initialization", key.to_s)

    # What the engine gives this step alone.
    def step_inputs
      @step_inputs ||= Payload.parse(@call.inputs || "{}")
    end

    # A batch worker's share of the batch. On any other step, asking for it is a permanent error.
    def batch_context
      @batch_context ||= BatchProcessing::BatchWorkerContext.new(self)
    end

    # The result of a step that this one depends on, directly or not.
    def get_dependency_result(step, as: nil)
      name = Text.utf8(step)
      @results ||= {}
      result = @results.fetch(name) { @results[name] = read_dependency_result(name) }
      typed_result(result, as, name)
    end
    alias get_results get_dependency_result

    # Like {#get_dependency_result}, but fetches the result each time and does not hold on to it.
    def read_dependency_result(step, as: nil)
      name = Text.utf8(step)
      typed_result(Payload.parse(@host.ancestor_result(name) || "null"), as, name)
    end

    # A value inside an ancestor's result, by the keys and indexes that lead to it.
    def get_dependency_field(step, *path)
      path.reduce(get_dependency_result(step)) do |value, key|
        case value
        when Hash then value[key.to_s]
        when Array then value[key] if key.is_a?(Integer)
        end
      end
    end

    # The names of the completed ancestors, in the template's order.
    def dependency_result_keys = @host.ancestor_names
    alias get_dependency_result_keys dependency_result_keys

    # Yields the results of the ancestors whose names begin with `prefix`, fetching one at a time. A batch's come in
    # cursor order.
    def each_dependency_result(prefix, as: nil)
      return enum_for(:each_dependency_result, prefix, as:) unless block_given?

      dependency_result_keys.each { |name| yield read_dependency_result(name, as:) if name.start_with?(prefix.to_s) }
      self
    end

    # The same results, all in memory at once.
    def get_all_dependency_results(prefix, as: nil)
      names = dependency_result_keys.select { |name| name.start_with?(prefix.to_s) }
      names.map { |name| get_dependency_result(name, as:) }
    end

    # Every ancestor's result by its name, in Tasker's envelope.
    def dependency_results
      dependency_result_keys.to_h { |name| [name, { "success" => true, "result" => get_dependency_result(name) }] }
    end

    def logger = Stepwell.logger

    # Adds a line to the step's log, at :trace, :debug, :info, :warn or :error.
    def log(level, message)
      raise ArgumentError, "unknown log level #{level.inspect}" unless LOG_LEVELS.include?(level)

      @host.log(level, Text.utf8(message))
      nil
    end

    # Short, because Ruby puts it in the message of some errors, and a payload is not for the log.
    def inspect = "#<#{self.class} #{step_name}, attempt #{attempt} of #{max_attempts}>"

    private

    def typed_result(result, type, step) = type ? typed(result, type, "the result of the ancestor `#{step}`") : result

    def typed(value, type, subject, *keys)
      type ? Types::Check.new(subject, keys).cast(value, type) : value
    end
  end
end
