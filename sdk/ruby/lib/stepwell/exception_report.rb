# frozen_string_literal: true

require_relative "errors"
require_relative "outcome"
require_relative "text"

module Stepwell
  # Makes a {Failure} of an exception.
  class ExceptionReport
    OWN_FILES = __dir__
    MAX_FRAMES = 100
    MAX_CAUSES = 5
    # A 32-bit Ruby refuses a request for 2 GiB or more before it tries to allocate, with errors like any others.
    TOO_BIG = /\A((argument|(string|array) sizes?) too big\z|bignum too big to convert into .long|integer overflow: )/
    ALLOCATING = /\A(String|Array)[#.](\*|new|initialize|ljust|rjust|center|fill)\z|\ARandom[#.](bytes|urandom)\z/
    private_constant :OWN_FILES, :MAX_FRAMES, :MAX_CAUSES, :TOO_BIG, :ALLOCATING

    def self.out_of_memory?(error)
      case error
      when NoMemoryError then true
      when ArgumentError then TOO_BIG.match?(Text.utf8(error.message))
      when RangeError
        TOO_BIG.match?(Text.utf8(error.message)) && ALLOCATING.match?(error.backtrace_locations&.first&.label)
      else false
      end
    end

    # A backtrace has only the frames under `root`, with paths from there.
    def initialize(root)
      @root = File.join(root, "")
    end

    def failure(exception)
      Failure.new(message: exception.message, backtrace: backtrace(exception), exception:, **classify(exception))
    end

    # The user's part of the exception's backtrace.
    def frames(exception)
      lines = (exception.backtrace || []).select { |line| line.start_with?(@root) && !line.start_with?(OWN_FILES) }
      shown = lines.first(MAX_FRAMES).map { |line| Text.utf8(line.delete_prefix(@root)) }
      lines.size > MAX_FRAMES ? shown << "... #{lines.size - MAX_FRAMES} more" : shown
    end

    private

    def classify(error)
      if error.is_a?(StepError)
        { error_type: error.error_type, retryable: error.retryable?, error_code: error.error_code,
          retry_after: error.retry_after, metadata: error.metadata }
      elsif ExceptionReport.out_of_memory?(error)
        { error_type: "memory_exceeded", retryable: false }
      else
        { error_type: error.class.name || error.class.ancestors.grep(Class).find(&:name).name, retryable: true }
      end
    end

    def backtrace(exception)
      causes = Enumerator.produce(exception.cause) { |cause| cause&.cause }.first(MAX_CAUSES).compact
      lines = frames(exception) + causes.flat_map do |cause|
        ["caused by #{cause.class}: #{Text.utf8(cause.message)}", *frames(cause)]
      end
      lines.join("\n") unless lines.empty?
    end
  end
end
