# frozen_string_literal: true

require "js.so"

module Stepwell
  module Sandbox
    # Ruby's end of glue/host.wat.
    module Channel
      STAGE, ANSWER, MOUNT, ANCESTOR_NAMES, ANCESTOR_RESULT, SAVE_CHECKPOINT, LOG = (0..6).to_a
      SEND_HTTP, SECRET, RUN_SQL, PUBLISH, CLASSIFY = (7..11).to_a
      START_REQUEST, NEXT_PROGRESS, ABORT_REQUEST, SET_ALARM, SET_ZONE = (12..16).to_a
      AWAIT_SIGNAL, START_TASK, AWAIT_TASK, STREAM, CAUSE = (17..21).to_a

      # There is no JavaScript behind it, so it gives up its name.
      BRIDGE = Object.send(:remove_const, :JS)
      STAGED = BRIDGE.eval([STAGE, 0, 0].pack("L3"))

      class << self
        # Sends an operation and its arguments, packed by `layout`.
        def request(layout, *fields)
          BRIDGE.eval(fields.pack(layout))
        end

        # The next block of memory that the glue has staged, or else an empty string. A block is freed as it is read.
        def staged = STAGED.to_s

        # A string or a list that the host has allocated. It is freed too.
        def take(address, size)
          return +"" if size.zero?

          BRIDGE.eval([STAGE, address, size].pack("L3"))
          STAGED.to_s
        end

        # Sets the result of the export that is running. The host reads the strings that it points to after Ruby has
        # returned, so they are held until the next one.
        def answer(layout, *fields)
          @held = fields
          BRIDGE.eval([ANSWER, *fields].pack("L#{layout}"))
          nil
        end
      end
    end
  end
end
