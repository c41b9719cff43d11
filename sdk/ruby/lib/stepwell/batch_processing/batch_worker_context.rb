# frozen_string_literal: true

require_relative "../errors"
require_relative "accumulator"
require_relative "item_loop"

module Stepwell
  module BatchProcessing
    # One worker's share of a batch.
    class BatchWorkerContext
      # Tasker's way to get one. The checkpoint is the running step's, so the rest is too.
      def self.from_step_data(_workflow_step) = Context.running.batch_context

      # The worker's inputs, with symbols for keys as in Tasker.
      attr_reader :cursor, :batch_metadata

      def initialize(context)
        inputs = context.step_inputs
        unless inputs.is_a?(Hash) && inputs["cursor"].is_a?(Hash)
          raise ValidationError, "the step `#{context.step_name}` is not a batch worker, so it has no batch; " \
                                 "give it `type: batch_worker` and make it depend on a `batchable` step"
        end

        @context = context
        @cursor = inputs["cursor"].transform_keys(&:to_sym)
        @batch_metadata = (inputs["batch_metadata"] || {}).transform_keys(&:to_sym)
        @no_op = inputs["is_no_op"] == true
      end

      def batch_id = cursor[:batch_id]
      def start_cursor = cursor[:start_cursor]

      # Exclusive.
      def end_cursor = cursor[:end_cursor]

      def batch_size = cursor[:batch_size]
      def cursor_field = batch_metadata[:cursor_field]

      # "fail_fast", "continue_on_failure" or "isolate".
      def failure_strategy = batch_metadata[:failure_strategy]

      # Counts from 0.
      def batch_index = batch_metadata[:batch_index]

      def total_batches = batch_metadata[:total_batches]

      # Whether this is the one worker, with an empty range, that runs when there are no batches.
      def no_op? = @no_op
      alias is_no_op no_op?

      def checkpoint = @context.checkpoint
      def checkpoint? = @context.checkpoint?
      alias has_checkpoint? checkpoint?
      def checkpoint_cursor = @context.checkpoint_cursor
      def checkpoint_items_processed = @context.checkpoint_items_processed
      def accumulated_results = @context.accumulated_results

      # Yields each item with the accumulated value, which the block answers anew, and answers a report. It keeps
      # checkpoints, goes on from the last one, and treats the block's errors as the `failure_strategy` says.
      #
      # - `items` must yield the batch's items in the same order on every run. The default is the cursors' range.
      # - `as:` is the accumulated value's type (see {Types}), if it is more than plain JSON.
      def process_items(items: nil, initial: nil, checkpoint_every: 1000, as: nil, &handle)
        raise ValidationError, "process_items needs a block that takes |item, accumulated|" unless handle
        raise ValidationError, "a step has one checkpoint, so it can call process_items only once" if @processed

        accumulator = Accumulator.new(initial, as, read_back: handle.arity != 1)
        ItemLoop.new(@context, accumulator, checkpoint_every, handle).run(items).tap { @processed = true }
      end

      def inspect = "#<#{self.class} #{batch_id}, #{start_cursor.inspect}...#{end_cursor.inspect}>"
    end
  end
end
