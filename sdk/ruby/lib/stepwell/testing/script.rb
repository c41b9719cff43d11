# frozen_string_literal: true

module Stepwell
  module Testing
    # The handler asked for something that the test has not scripted. It is no StandardError, so that the handler's own
    # `rescue` does not hide it.
    class Unscripted < ScriptError; end

    # The answers that a test has prepared. Those that fit one question are given in turn, and the last again and again.
    class Script
      def initialize
        @entries = []
      end

      # The block says whether the answer fits a question.
      def add(answer, &fits)
        @entries << [answer, fits]
      end

      # Nil if none fits.
      def take(question)
        first, second = @entries.each_index.select { |index| @entries[index].last.call(question) }
        (second ? @entries.delete_at(first) : @entries[first]).first if first
      end
    end
  end
end
