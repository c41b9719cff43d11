# frozen_string_literal: true

require_relative "../errors"
require_relative "../payload"
require_relative "../text"

module Stepwell
  module BatchProcessing
    # How many errors a report or an aggregate lists.
    MAX_ERRORS = 100

    # What `process_items` has done so far. It is the step's checkpoint, and in the end its result.
    class ItemReport
      attr_reader :processed

      def initialize(accumulator)
        @accumulator = accumulator
        @processed = @failed = 0
        @errors = []
        @isolated = []
      end

      def restore(saved)
        unless saved.is_a?(Hash) && (to_h.keys - saved.keys).empty?
          raise ValidationError, "the step's checkpoint was not saved by process_items; save none of your own " \
                                 "beside it, and reset the step without its checkpoint"
        end

        @processed, @failed = saved.values_at("items_processed", "items_failed")
        @errors, @isolated = saved.values_at("errors", "isolated_items").map(&:dup)
        @accumulator.restore(saved["accumulated"])
      end

      def count_success
        @processed += 1
      end

      def count_failure(item, error, isolate:)
        @processed += 1
        @failed += 1
        return unless isolate || @errors.size < MAX_ERRORS

        (isolate ? @isolated : @errors) << { "item" => json_form(item), "error" => Text.utf8(error.message) }
      end

      def to_h
        { "items_processed" => @processed, "items_succeeded" => @processed - @failed, "items_failed" => @failed,
          "errors" => @errors, "isolated_items" => @isolated, "accumulated" => @accumulator.value }
      end

      private

      # An item may have failed just because it is no valid text, and that must not fail the report too.
      def json_form(item)
        Payload.parse(Payload.generate(item, "the item"))
      rescue InvalidResultError
        Text.utf8(item.is_a?(String) ? item : item.inspect)
      end
    end
  end
end
