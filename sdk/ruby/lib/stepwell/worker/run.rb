# frozen_string_literal: true

require_relative "../outcome"
require_relative "host"
require_relative "json_text"
require_relative "messages"

module Stepwell
  class Worker
    # Takes a claim through its handler and any publishers to its end.
    class Run
      # A quarter of the usual time slice, so that handlers that compute delay heartbeats less.
      PRIORITY = -2
      private_constant :PRIORITY

      def initialize(claim, runner, slots, secrets)
        @claim = claim
        @runner = runner
        @slots = slots
        @secrets = secrets
      end

      def perform
        Thread.current.priority = PRIORITY
        outcome, events = call(@claim.call, @claim.dependency_results)
        case outcome
        when Success then report("complete", *Messages.success(outcome), events)
        when Failure then report("fail", *Messages.failure(outcome), events)
        else @claim.release("suspended")
        end
      end

      private

      def report(action, values, texts, events)
        texts = texts.merge(events: (JSONText.array(events) unless events.empty?))
        publishers = @claim.finish(action, values, texts) or return
        published = publishers.map { |text| publish(*Messages.read_call(text).first(2)) }
        @claim.finish(action, values, texts.merge(published: JSONText.array(published)))
      end

      def publish(publisher, dependency_results)
        outcome, events = call(publisher, dependency_results || @claim.dependency_results)
        return JSONText.object({}, { events: JSONText.array(events) }) if outcome.is_a?(Success)

        message = outcome.is_a?(Failure) ? outcome.message : "a publisher cannot be suspended"
        JSONText.object({ error: Messages.shortened(message) })
      end

      def call(call, dependency_results)
        host = Host.new(@claim, @slots, @secrets, dependency_results)
        outcome = wrapped(call, host)
        [host.refusal || outcome, host.events]
      end

      # The hook surrounds finding the handler and encoding its result too, as either may load code or query.
      def wrapped(call, host)
        outcome = nil
        Worker.around_run.call(proc { reraise(outcome = @runner.run(call, host)) })
        outcome or raise PermanentError, "the block of `Stepwell::Worker.around_run` did not call `run`"
      rescue Exception => e # rubocop:disable Lint/RescueException -- as for a handler, any error is the step's
        return outcome if outcome.is_a?(Failure)

        @runner.run(call.dup.tap { _1.method_name = "call" }, host, ->(_context) { raise e })
      end

      # So that the hook can roll back, or report the error.
      def reraise(outcome)
        raise outcome.exception if outcome.is_a?(Failure) && outcome.exception
      end
    end
  end
end
