# frozen_string_literal: true

require_relative "../errors"
require_relative "../payload"
require_relative "../text"
require_relative "../types"

module Stepwell
  module BatchProcessing
    # The value that `process_items` carries from item to item, and through checkpoints.
    #
    # A checkpoint is JSON, which turns symbols and Rationals into strings. A handler that counts on them would work
    # until a busy engine first suspends it, so such a value is refused from the start.
    class Accumulator
      SUBJECT = "the accumulated value"
      private_constant :SUBJECT

      attr_accessor :value

      # `read_back` is false for a block that never looks at the value.
      def initialize(initial, type, read_back:)
        @initial = @value = initial
        @type = type
        @read_back = read_back
        check_round_trip
      end

      def restore(saved)
        @value = typed(saved)
        return unless @value.is_a?(Hash) && @initial.is_a?(Hash)

        # So that a count in a `Hash.new(0)` goes on working.
        @initial.default_proc ? @value.default_proc = @initial.default_proc : @value.default = @initial.default
      end

      def check_round_trip
        return unless @read_back

        restored = typed(Payload.parse(Payload.generate(value, SUBJECT)))
        return if restored == value

        raise ValidationError, "#{SUBJECT} #{Text.brief(value)} would come back from a checkpoint as " \
                               "#{Text.brief(restored)}; use plain JSON with string keys, or give its type in `as:`"
      end

      private

      def typed(saved) = @type && !saved.nil? ? Types::Check.new(SUBJECT).cast(saved, @type) : saved
    end
  end
end
