# frozen_string_literal: true

require_relative "errors"

module Stepwell
  class Client
    # How often a request is sent, and how long apart.
    class Retries
      # `attempts` counts the first. Delays are in seconds and double from `base_delay`. If the server asks for more
      # than `max_delay`, the error is raised at once.
      def initialize(attempts: 4, base_delay: 0.25, max_delay: 60, sleeper: Kernel.method(:sleep))
        @attempts = attempts
        @base_delay = base_delay
        @max_delay = max_delay
        @sleeper = sleeper
      end

      # Runs the block again after each transient error; with `only_unsent`, if the server cannot have acted.
      def around(only_unsent: false)
        attempt = 0
        begin
          attempt += 1
          yield
        rescue RequestError => e
          raise unless (e.unsent? || !only_unsent) && pause_after(e, attempt)

          retry
        end
      end

      # Waits for the next attempt, or answers false if there is to be none.
      def pause_after(error, attempt)
        return false unless error.transient? && attempt < @attempts

        delay = error.retry_after || ([@base_delay * (2**(attempt - 1)), @max_delay].min * rand(0.5..1.0))
        return false if delay > @max_delay

        @sleeper.call(delay)
        true
      end
    end
  end
end
