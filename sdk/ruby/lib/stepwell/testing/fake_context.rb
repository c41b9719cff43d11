# frozen_string_literal: true

require_relative "fake_cause"
require_relative "fake_events"
require_relative "fake_host"
require_relative "fake_inputs"

module Stepwell
  # Runs handlers natively, under any test runner, with no server and no sandbox.
  module Testing
    # A step that exists only in a test. Like a real one, it keeps its checkpoint from one run to the next.
    #
    #   step = Stepwell::Testing::FakeContext.new(input: { name: "Ada" })
    #   assert_equal({ "greeting" => "Hello, Ada!" }, step.run!("hello.greet"))
    #
    # Everything passes through JSON, as it does in the engine.
    class FakeContext
      TASK_UUID = "00000000-0000-7000-8000-000000000001"
      STEP_UUID = "00000000-0000-7000-8000-000000000002"

      # Raise it between runs to act out a retry.
      attr_accessor :attempt

      # What the last run decided: the names of the steps to run, and a {BatchPlan}. Each is nil if there was none.
      attr_reader :route, :plan

      # - `input` is the task's context and `config` the step's `initialization`.
      # - `dependencies` maps the names of completed ancestors to their results.
      # - `checkpoint` has the keywords of `save_checkpoint`, as if an earlier run had saved them.
      # - `batch` makes it a batch worker, and `batch_config` a batchable step. See {FakeInputs}.
      # - `secrets` maps names to what `context.secret` gives.
      # - `scheduled_for` is a Time. `trigger_event` has the members of a {TriggerEvent}, and needs its `name`.
      # - `suspend_at_checkpoints` ends the run at each one, as a busy engine may. That proves that the handler can
      #   go on from all of them.
      def initialize(input: {}, config: {}, dependencies: {}, checkpoint: nil, attempt: 1, max_attempts: 3,
                     step_name: "step", batch: nil, batch_config: nil, secrets: {}, suspend_at_checkpoints: false,
                     scheduled_for: nil, trigger_event: nil)
        cause = FakeCause.text(scheduled_for, trigger_event)
        @host = FakeHost.new(dependencies.to_h { |step, result| [step.to_s, json(result)] },
                             cause:, secrets:, suspends: suspend_at_checkpoints)
        @call = Call.new("", "call", nil, TASK_UUID, STEP_UUID, TASK_UUID, step_name, attempt, max_attempts,
                         json(input), json(config), FakeInputs.text(batch, batch_config),
                         checkpoint && saved(**checkpoint))
        @attempt = attempt
      end

      # Runs one attempt to its {Success} or {Failure}, calling the handler again after each suspension.
      # `handler` is a callable as a template spells it, a class, or an object.
      def run(handler, method: :call, resolver: nil)
        runner = Runner.new(Stepwell.registry, root: Dir.pwd)
        object = handler unless handler.is_a?(String)
        @route = @plan = nil
        until @host.stuck?
          outcome = runner.run(call(name_of(handler), method.to_s, resolver), @host, object)
          @host.end_run
          return decoded(outcome) unless outcome == :suspended
        end
        Failure.new(message: "the checkpoint's cursor never advances", error_type: "invalid_result", retryable: false)
      end

      # Like {#run}, but answers the result itself and raises a failure.
      def run!(handler, method: :call, resolver: nil)
        outcome = run(handler, method:, resolver:)
        return outcome.result if outcome.success?

        raise outcome.exception || (outcome.retryable? ? RetryableError : PermanentError).new(
          outcome.message, error_code: outcome.error_code, metadata: outcome.metadata
        )
      end

      # Runs a publisher for the event of this name, as after a step that ended with `result:` or `error:`. Answers
      # what it published, and raises a failure. See {FakeEvents.for_publisher} for the keywords.
      def run_publisher(publisher, event, **ending)
        earlier = published.size
        run_with(publisher, FakeEvents.for_publisher(call(name_of(publisher), "call", nil), event, **ending))
        published.drop(earlier)
      end

      # Hands an event to a subscriber, and raises a failure. `metadata` replaces members of the event's.
      def run_subscriber(subscriber, event, payload: {}, metadata: {})
        text = json(payload)
        inputs = FakeEvents.for_subscriber(call(name_of(subscriber), "call", nil), event, payload, metadata)
        run_with(subscriber, inputs, Payload.parse(text).is_a?(Hash) ? text : json({ payload: }))
      end

      # Each {PublishedEvent} so far. No template is at hand, so conditions and schemas are not applied.
      def published = @host.published

      # A {Context}, for code that takes one and is no handler.
      def context = Context.new(call("", "call", nil), @host)

      # The {FakeHTTP} that answers the handler's requests.
      def http = @host.http

      # The {FakeDatabase} that answers the handler's statements.
      def sql(name) = @host.database(name.to_s)

      # Queues a signal for the handler's next wait of that name.
      def queue_signal(name, payload = {}) = tap { @host.durable.queue_signal(name, payload) }

      # Stands in for the children of a template, with a `result:`, a `failure:`'s message, or a block. The block takes
      # the child's context, and answers its result or raises a {StepError}. A child with no stand-in never ends.
      def stub_child(template, **ending, &)
        @host.durable.stub_child(template, **ending, &)
        self
      end

      # Each {StreamedItem} so far.
      def streamed = @host.durable.streamed

      # The seconds of each `context.sleep`.
      def slept = @host.durable.slept

      # Each {StartedTask} so far.
      def started = @host.durable.started

      # The cursor of each checkpoint that was saved.
      def cursors = @host.checkpoints.map { |checkpoint| Payload.parse(checkpoint.cursor) }

      # What went through the logger, as pairs of level and message.
      def logs = @host.logs

      private

      def run_with(handler, inputs, context = @call.context)
        step = @call
        @call = Call.new(*step.to_h.merge(inputs: json(inputs), context:).values)
        run!(handler)
      ensure
        @call = step
      end

      def call(callable, method_name, resolver)
        @call.dup.tap do |call|
          call.callable = callable
          call.method_name = method_name
          call.resolver = resolver
          call.attempt = attempt
          call.checkpoint = @host.checkpoints.last || call.checkpoint
        end
      end

      def name_of(handler)
        (handler.is_a?(Class) && handler < StepHandler::Base ? handler.handler_name : handler).to_s
      end

      def saved(cursor:, items_processed: 0, accumulated_results: nil)
        Checkpoint.new(json(cursor), items_processed, json(accumulated_results))
      end

      def decoded(outcome)
        if outcome.success?
          outcome.result = Payload.parse(outcome.result)
          @route = outcome.route
          @plan = outcome.plan &&= outcome.plan.map_cursors { |cursor| Payload.parse(cursor) }
        end
        outcome.metadata = Payload.parse(outcome.metadata || "{}")
        outcome
      end

      def json(value) = Payload.generate(value, "the test's value")
    end
  end
end
