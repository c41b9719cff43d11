# frozen_string_literal: true

require_relative "../client/errors"

module Stepwell
  class Worker
    # The pauses between the tries of a request that is sent until a node answers it.
    class Backoff
      FIRST_SECONDS = 0.05
      # Well within a lease, so that a claim is renewed soon after a node is back.
      MAX_SECONDS = 1.0
      # For what only an operator can put right, such as a key.
      REFUSED_SECONDS = 10.0
      private_constant :FIRST_SECONDS, :MAX_SECONDS, :REFUSED_SECONDS

      # Whether the node is away or overloaded, rather than against the request.
      def self.outage?(error)
        error.is_a?(Client::APIError) ? error.status >= 500 || [408, 429].include?(error.status) : error.transient?
      end

      def initialize(logger, subject)
        @logger = logger
        @subject = subject
        @seconds = nil
      end

      # The seconds to wait after this error. An outage is logged only once.
      def after(error, remedy = nil)
        is_outage = Backoff.outage?(error)
        @logger.warn("#{@subject} failed, and is tried again: #{error.message}#{remedy}") unless @seconds && is_outage
        @seconds = is_outage ? (@seconds.to_f * 2).clamp(FIRST_SECONDS, MAX_SECONDS) : REFUSED_SECONDS
        @seconds * rand(0.5..1.0)
      end

      def reset
        @logger.info("#{@subject} works again") if @seconds
        @seconds = nil
      end
    end
  end
end
