# frozen_string_literal: true

require_relative "../errors"
require_relative "../text"
require_relative "item_report"
require_relative "whole_number"

module Stepwell
  module BatchProcessing
    # Sums the results of a batch's workers, holding only one at a time.
    class Aggregate
      def self.of(results)
        results = results.each_value if results.is_a?(Hash)
        new.tap { |aggregate| results.each { |result| aggregate.add(result) } }.to_h
      end

      def initialize
        @processed = @succeeded = @failed = @skipped = @batches = @error_count = 0
        @errors = []
        @isolated = []
      end

      def add(result)
        return if result.nil?

        refuse("result must be an object", result) unless result.is_a?(Hash)
        return if member(result, :no_op) == true

        @batches += 1
        add_counts(result)
        errors = list(result, :errors)
        @error_count += errors.size
        @errors.concat(errors.first(MAX_ERRORS - @errors.size))
        @isolated.concat(list(result, :isolated_items))
      end

      def to_h
        { "total_processed" => @processed, "total_succeeded" => @succeeded, "total_failed" => @failed,
          "total_skipped" => @skipped, "batch_count" => @batches,
          "success_rate" => @processed.zero? ? 0.0 : @succeeded.fdiv(@processed),
          "errors" => @errors, "error_count" => @error_count, "isolated_items" => @isolated }
      end

      private

      def add_counts(result)
        processed = count(result, :items_processed) || count(result, :processed_count) || 0
        failed = count(result, :items_failed) || 0
        skipped = count(result, :items_skipped) || 0
        @succeeded += count(result, :items_succeeded) || [processed - failed - skipped, 0].max
        @processed += processed
        @failed += failed
        @skipped += skipped
      end

      def member(result, key) = result[key.name] || result[key]

      def count(result, key)
        value = member(result, key)
        value && WholeNumber.check(value, "a worker's #{key}")
      end

      def list(result, key)
        value = member(result, key) || []
        value.is_a?(Array) ? value : refuse("#{key} must be a list", value)
      end

      def refuse(rule, value) = raise(ValidationError, "a worker's #{rule}, not #{Text.brief(value)}")
    end
  end
end
