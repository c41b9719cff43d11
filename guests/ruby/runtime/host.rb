# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The world's imports, as a {Context} wants them.
    module Host
      class << self
        def ancestor_names
          Channel.request("L", Channel::ANCESTOR_NAMES)
          Records.read_strings(Channel.staged)
        end

        def ancestor_result(step)
          Channel.request("LP0L", Channel::ANCESTOR_RESULT, step, step.bytesize)
          Records.read_option(Channel.staged)
        end

        # If the host wants the run to end, it does not return.
        def save_checkpoint(checkpoint)
          Channel.request("LP0LQLP0L", Channel::SAVE_CHECKPOINT, *Records.sized(checkpoint.cursor),
                          checkpoint.items_processed, *Records.optional(checkpoint.accumulated_results))
          true
        end

        def log(level, message)
          Channel.request("LLP0L", Channel::LOG, Context::LOG_LEVELS.index(level), message, message.bytesize)
        end
      end
    end
  end
end
