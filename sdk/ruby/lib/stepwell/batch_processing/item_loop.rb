# frozen_string_literal: true

require_relative "../errors"
require_relative "../exception_report"
require_relative "../text"
require_relative "item_report"
require_relative "whole_number"

module Stepwell
  module BatchProcessing
    # One run of {BatchWorkerContext#process_items}.
    class ItemLoop
      def initialize(context, accumulator, checkpoint_every, handle)
        @context = context
        @batch = context.batch_context
        @accumulator = accumulator
        @every = WholeNumber.check(checkpoint_every, "checkpoint_every", least: 1)
        @handle = handle
        @report = ItemReport.new(accumulator)
        @report.restore(context.accumulated_results) if context.checkpoint?
        @saved = @report.processed
        @first_cursor = 0
      end

      def run(items)
        return @report.to_h.merge("no_op" => true) if @batch.no_op?

        items ? process_given(items) : process_range
        @report.to_h
      end

      private

      def process_range
        @first_cursor, last = [@batch.start_cursor, @batch.end_cursor].map do |cursor|
          WholeNumber.from(cursor) or
            raise ValidationError, "the cursor #{Text.brief(cursor)} is no whole number; give process_items `items:`"
        end
        ((@first_cursor + @report.processed)...last).each { |item| process(item) }
      end

      def process_given(items)
        raise ValidationError, "`items:` must be Enumerable, not #{Text.brief(items)}" unless items.is_a?(Enumerable)

        to_skip = @report.processed
        items.each_entry { |item| to_skip.zero? ? process(item) : to_skip -= 1 }
        return if to_skip.zero?

        raise ValidationError, "#{@saved} items are done, but now `items:` has only #{@saved - to_skip}; " \
                               "it must yield the same items on every run"
      end

      def process(item)
        attempt(item)
        save if (@report.processed % @every).zero?
      end

      def attempt(item)
        @accumulator.value = @handle.call(item, @accumulator.value)
        @report.count_success
      rescue StandardError, ScriptError, SystemStackError => e
        raise if @context.suspended? || ExceptionReport.out_of_memory?(e)
        return @report.count_failure(item, e, isolate: @batch.failure_strategy == "isolate") if tolerated?(e)

        # If the host suspends the step here, the next run meets the error again with nothing left to save.
        save if @report.processed > @saved
        raise
      end

      # A RetryableError is about the world, and a ScriptError about the code: neither is the item's fault.
      def tolerated?(error)
        @batch.failure_strategy != "fail_fast" && !error.is_a?(RetryableError) && !error.is_a?(ScriptError)
      end

      def save
        @accumulator.check_round_trip
        @saved = @report.processed
        @context.save_checkpoint(cursor: @first_cursor + @saved, items_processed: @saved,
                                 accumulated_results: @report.to_h)
      end
    end
  end
end
