# frozen_string_literal: true

require_relative "call"
require_relative "payload"

module Stepwell
  # The part of a {Context} that keeps a long step's progress.
  module Checkpointing
    ITEM_COUNTS = (0...(2**64))
    private_constant :ITEM_COUNTS

    # The last checkpoint that this run or an earlier one saved, or nil.
    def checkpoint
      return unless @saved

      @checkpoint ||= Checkpoint.new(Payload.parse(@saved.cursor), @saved.items_processed,
                                     Payload.parse(@saved.accumulated_results || "null"))
    end

    def checkpoint? = !@saved.nil?
    alias has_checkpoint? checkpoint?

    def checkpoint_cursor = checkpoint&.cursor
    def checkpoint_items_processed = @saved ? @saved.items_processed : 0
    def accumulated_results = checkpoint&.accumulated_results

    # Commits the step's progress, and starts its fuel and timeout afresh.
    #
    # The host may end the run here and call the handler again later, so begin a handler by reading the checkpoint.
    def save_checkpoint(cursor:, items_processed: 0, accumulated_results: nil)
      unless items_processed.is_a?(Integer) && ITEM_COUNTS.cover?(items_processed)
        raise InvalidResultError, "the checkpoint's items_processed must be a count, not #{items_processed.inspect}"
      end

      results = Payload.generate(accumulated_results, "the checkpoint's results") unless accumulated_results.nil?
      progress = Checkpoint.new(Payload.generate(cursor, "the checkpoint's cursor"), items_processed, results)
      @saved = progress
      @checkpoint = nil
      suspend unless @host.save_checkpoint(progress)
    end

    # Commits the step's progress and gives up its slot. It does not return, and no `rescue` stops it.
    def checkpoint_yield(cursor:, items_processed: 0, accumulated_results: nil)
      save_checkpoint(cursor:, items_processed:, accumulated_results:)
      suspend
    end

    def suspended? = @suspended

    private

    # A throw cannot leave a fiber and becomes an exception there, which is why there is a flag as well.
    def suspend
      @suspended = true
      throw self
    end
  end
end
