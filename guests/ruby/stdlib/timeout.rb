# frozen_string_literal: true

require_relative "../runtime/threads"

# Ruby's own needs a thread that runs beside the block.
module Timeout
  # That of the library whose behaviour this has.
  VERSION = "0.6.0"

  class Error < RuntimeError; end

  # Unwinds the block past any `rescue` of a StandardError in it.
  class ExitException < Exception; end # rubocop:disable Lint/InheritException

  def timeout(seconds, error_class = nil, message = nil)
    return yield(seconds) if seconds.nil? || seconds.zero?
    raise ArgumentError, "Timeout sec must be a non-negative number" if seconds.negative?

    message ||= "execution expired"
    exception = (error_class || ExitException).exception(message)
    begin
      Stepwell::Sandbox::Scheduler.current.interrupts.with_timeout(seconds.to_f, exception) { yield(seconds) }
    rescue ExitException => e
      e.equal?(exception) ? raise(Error, message) : raise
    end
  end
  module_function :timeout
end
