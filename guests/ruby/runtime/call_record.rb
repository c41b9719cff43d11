# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The record `call` of wit/handler.wit. Every run reads it, and each directive of `unpack` is dear, so its optional
    # fields are unpacked only when their tags are set.
    module CallRecord
      OFFSETS = { resolver: 16, attempts: 60, inputs: 84, checkpoint: 96, accumulated_results: 120 }.freeze

      class << self
        # The glue has staged the strings that every call has, the record, and the step's variables. Answers the {Call},
        # and what {Variables.load} takes.
        def read
          call = Call.new(Channel.staged, Channel.staged, nil, Channel.staged, Channel.staged, Channel.staged,
                          Channel.staged, nil, nil, Channel.staged, Channel.staged)
          bytes = Channel.staged
          variables = Channel.staged
          call.attempt, call.max_attempts = bytes.byteslice(OFFSETS[:attempts], 8)&.unpack("L2")
          call.resolver = option(bytes, :resolver)
          call.inputs = option(bytes, :inputs)
          call.checkpoint = checkpoint(bytes)
          [call, variables]
        end

        private

        def option(bytes, field)
          offset = OFFSETS[field]
          Channel.take(*bytes.unpack("x4LL", offset:)) if bytes.getbyte(offset) == 1
        end

        def checkpoint(bytes)
          offset = OFFSETS[:checkpoint]
          return unless bytes.getbyte(offset) == 1

          address, size, items_processed = bytes.unpack("x8LLQ", offset:)
          Checkpoint.new(Channel.take(address, size), items_processed, option(bytes, :accumulated_results))
        end
      end
    end
  end
end
