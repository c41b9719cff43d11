# frozen_string_literal: true

require_relative "../errors"
require_relative "../outcome"
require_relative "http_exchange"
require_relative "json_text"

module Stepwell
  class Worker
    # What a {Context} wants of the engine, by way of a claim.
    class Host
      NOT_DURABLE = "a step on a worker cannot wait for a signal or start a task; " \
                    "do that in a step with `durable: true` and no `worker`"
      private_constant :NOT_DURABLE

      # The JSON text of each event that the handler gave.
      attr_reader :events

      # The {Failure} for a call that a worker cannot serve. It stands whatever the handler does next.
      attr_reader :refusal

      def initialize(claim, slots, secrets, dependency_results)
        @claim = claim
        @slots = slots
        @secrets = secrets
        @dependency_results = dependency_results
        @events = []
        @refusal = nil
        @raised = false
      end

      def cancelled? = @claim.cancelled? || !@refusal.nil?
      def ancestor_names = results.keys
      def ancestor_result(step) = results[step]
      def cause = @claim.cause

      # Answers whether the run may go on.
      def save_checkpoint(checkpoint)
        guarded { @claim.checkpoint(checkpoint) }
        !@slots.closed?
      end

      # A handler that has been told to stop may still log as it cleans up.
      def log(level, message)
        write { |output| output.log(level, message) } unless @raised
      end

      def stream(name, data) = write { |output| output.stream(name, data) }

      # An event with no payload is withheld.
      def publish(name, payload, metadata)
        guarded { @events << JSONText.object({ name: }, { payload: (payload unless payload.empty?), metadata: }) }
      end

      def sleep(seconds) = guarded { @claim.sleep(seconds) }
      def send_http(request) = guarded { HTTPExchange.new(request, @claim.traceparent).perform { cancelled? } }

      def secret(name)
        variable = "STEPWELL_SECRET_#{name.upcase(:ascii).gsub(/[^A-Z0-9]/, "_")}"
        guarded { @secrets[name] || ENV.fetch(variable, nil) } or
          refuse("this worker has no secret `#{name}`; set #{variable}, or add it to the worker's `secrets:`")
      end

      def run_sql(_database, _statement, _parameters)
        refuse("a step on a worker cannot use `context.sql`; use the application's own connection")
      end

      def start_task(_template, _context) = refuse(NOT_DURABLE)
      def wait_for_any(_signals, _children, _seconds) = refuse(NOT_DURABLE)

      private

      def results = guarded { @results ||= JSONText.members(@dependency_results || "{}") }

      def write
        guarded do
          yield @claim.output
          @claim.flush if @claim.output.full?
        end
      end

      def guarded
        stop_if_cancelled
        yield.tap { stop_if_cancelled }
      end

      def refuse(message)
        @refusal ||= Failure.new(message:, error_type: "capability_denied", retryable: false)
        stop_if_cancelled
      end

      def stop_if_cancelled
        return unless cancelled?

        @raised = true
        raise Cancelled, @refusal&.message || "#{@claim} is no longer this worker's"
      end
    end
  end
end
