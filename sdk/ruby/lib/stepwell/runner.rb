# frozen_string_literal: true

require_relative "batch_config"
require_relative "context"
require_relative "decision"
require_relative "entry_point"
require_relative "exception_report"
require_relative "outcome"
require_relative "payload"

module Stepwell
  # Takes a call to its outcome. The sandbox, the worker and the test kit share it, so a handler does the same in each.
  class Runner
    # `root` is the project's folder.
    def initialize(registry, root:)
      @registry = registry
      @report = ExceptionReport.new(root)
    end

    # Answers a {Success} or a {Failure} whose result, metadata and cursors are JSON text, or :suspended.
    # A `handler` that is given is run in place of the one that the call names.
    def run(call, host, handler = nil)
      context = Context.current = Context.new(call, host)
      outcome = catch(context) { attempt(call, context, handler) }
      context.suspended? ? :suspended : outcome
    ensure
      Context.current = nil
    end

    private

    def attempt(call, context, handler)
      returned = EntryPoint.call(handler || @registry.resolve(call, context), call.method_name, context)
      case returned
      when Failure then failed(returned)
      when Success then succeeded(returned, context)
      when Decision then succeeded(returned.to_success, context)
      when BatchConfig then succeeded(returned.to_success(context.step_inputs), context)
      else succeeded(Success.new(returned, nil), context)
      end
    rescue Exception => e # rubocop:disable Lint/RescueException -- even `exit` must end as the step's error
      failed(@report.failure(e))
    end

    def succeeded(success, context)
      metadata = success.metadata ? context.metadata.merge(success.metadata) : context.metadata
      encoded = success.with(Payload.generate(success.result, "the result"), metadata_text(metadata))
      encoded.plan &&= encoded.plan.map_cursors { |cursor| Payload.generate(cursor, "a batch's cursor") }
      encoded
    end

    def failed(failure)
      Failure.new(message: Text.utf8(failure.message), error_type: Text.utf8(failure.error_type),
                  error_code: failure.error_code && Text.utf8(failure.error_code),
                  retryable: failure.retryable ? true : false, retry_after: seconds(failure.retry_after),
                  metadata: failure_metadata(failure.metadata), backtrace: failure.backtrace,
                  exception: failure.exception)
    end

    def seconds(delay)
      number = Float(delay, exception: false)
      number.clamp(0.0, Float::MAX) if number && !number.nan?
    end

    # A fault in the details must not hide the failure that they are about.
    def failure_metadata(metadata)
      metadata_text(metadata)
    rescue StandardError
      nil
    end

    def metadata_text(metadata)
      return if metadata.nil? || (metadata.is_a?(Hash) && metadata.empty?)
      raise InvalidResultError, "the metadata must be a Hash, not a #{metadata.class}" unless metadata.is_a?(Hash)

      Payload.generate(metadata, "the metadata")
    end
  end
end
