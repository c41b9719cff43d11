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
          result = Channel.staged
          result unless result.empty?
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

        def publish(name, payload, metadata)
          Channel.request("LP0LP0LLP0L", Channel::PUBLISH, *Records.sized(name), *Records.sized(payload),
                          *Records.optional(metadata))
        end

        def send_http(request)
          Channel.request("LP0LP0LP0LP0LLQLL", Channel::SEND_HTTP, *Records.request_fields(request))
          Records.read_response(Channel.staged, request)
        end

        def classify(status, retry_after)
          Channel.request("LLLP0L", Channel::CLASSIFY, status, *Records.optional(retry_after))
          Records.read_verdict(Channel.staged)
        end

        def environment
          Channel.request("L", Channel::ENVIRONMENT)
          Records.read_pairs(Channel.staged).to_h
        end

        def secret(name)
          Channel.request("LP0L", Channel::SECRET, *Records.sized(name))
          Records.read_string(Channel.staged)
        end

        def run_sql(database, statement, parameters)
          Channel.request("LP0LP0LP0L", Channel::RUN_SQL, *Records.sized(database), *Records.sized(statement),
                          *Records.sized(parameters))
          Records.read_sql_answer(Channel.staged)
        end
      end
    end
  end
end
