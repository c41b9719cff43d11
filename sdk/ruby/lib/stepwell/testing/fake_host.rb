# frozen_string_literal: true

require_relative "fake_database"
require_relative "fake_durable"
require_relative "fake_events"
require_relative "fake_http"

module Stepwell
  module Testing
    # Stands in for the engine, and records what a handler asks of it.
    class FakeHost
      # The engine's rule, without which a handler that ignores its checkpoint would hang the test.
      MAX_REPEATS = 100

      attr_reader :cause, :checkpoints, :durable, :logs, :http, :published

      # `results` maps the names of ancestors to JSON text.
      def initialize(results, suspends:, secrets: {}, cause: nil)
        @results = results
        @cause = cause
        @secrets = secrets.transform_keys(&:to_s)
        @http = FakeHTTP.new
        @durable = FakeDurable.new
        @databases = {}
        @suspends = suspends
        @checkpoints = []
        @logs = []
        @published = []
      end

      def cancelled? = false
      def ancestor_names = @results.keys
      def ancestor_result(step) = @results[step]

      def log(level, message)
        @logs << [level, message]
      end

      # The engine drops an empty payload, which is how the SDK withholds an event.
      def publish(name, payload, metadata)
        return if payload.empty?

        @published << PublishedEvent.new(name, Payload.parse(payload), Payload.parse(metadata || "{}"))
      end

      def stream(name, data) = durable.stream(name, data)
      def sleep(seconds) = durable.sleep(seconds)
      def start_task(template, context) = durable.start_task(template, context)
      def wait_for_any(signals, children, seconds) = durable.wait_for_any(signals, children, seconds)

      def send_http(request) = http.answer(request)
      def run_sql(name, statement, parameters) = database(name).answer(statement, parameters)
      def database(name) = @databases[name] ||= FakeDatabase.new(name)

      def secret(name)
        @secrets.fetch(name) { raise Unscripted, "the test has no secret `#{name}`; add it to `secrets:`" }
      end

      def end_run = @databases.each_value(&:end_session)

      # Answers whether the run may go on.
      def save_checkpoint(checkpoint)
        if @databases.each_value.any?(&:in_transaction?)
          raise PermanentError, "a checkpoint cannot be saved while an SQL transaction is open; commit it first"
        end

        @checkpoints << checkpoint
        !@suspends && !stuck?
      end

      def stuck?
        recent = @checkpoints.last(MAX_REPEATS + 1)
        recent.size > MAX_REPEATS && recent.all? { |saved| saved.cursor == recent.first.cursor }
      end
    end
  end
end
