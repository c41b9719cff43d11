# frozen_string_literal: true

module Stepwell
  module Testing
    # Stands in for the engine, and records what a handler asks of it.
    class FakeHost
      # The engine's rule, without which a handler that ignores its checkpoint would hang the test.
      MAX_REPEATS = 100

      attr_reader :checkpoints, :logs

      # `results` maps the names of ancestors to JSON text.
      def initialize(results, suspends:)
        @results = results
        @suspends = suspends
        @checkpoints = []
        @logs = []
      end

      def ancestor_names = @results.keys
      def ancestor_result(step) = @results[step]

      def log(level, message)
        @logs << [level, message]
      end

      # Answers whether the run may go on.
      def save_checkpoint(checkpoint)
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
