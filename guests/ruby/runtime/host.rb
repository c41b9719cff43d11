# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The world's imports, as a {Context} wants them.
    module Host
      class << self
        def cancelled? = false

        def ancestor_names
          Channel.request("L", Channel::ANCESTOR_NAMES)
          Records.read_strings(Channel.staged)
        end

        def ancestor_result(step)
          Channel.request("LP0L", Channel::ANCESTOR_RESULT, step, step.bytesize)
          result = Channel.staged
          result unless result.empty?
        end

        def cause
          Channel.request("L", Channel::CAUSE)
          cause = Channel.staged
          cause unless cause.empty?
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
          return Exchange.response_to(request) if scheduled?

          Channel.request(HTTPRecords::REQUEST, Channel::SEND_HTTP, *HTTPRecords.request_fields(request, :unless_asked))
          HTTPRecords.read_response(Channel.staged, request)
        end

        def start_request(request, decompression, connect_timeout)
          Channel.request(HTTPRecords::REQUEST, Channel::START_REQUEST,
                          *HTTPRecords.request_fields(request, decompression, connect_timeout))
          Channel.staged.unpack1("L")
        end

        # Answers a request's id and its progress, or nil once the seconds have passed.
        def next_progress(ids, seconds)
          wait = Records.milliseconds(seconds && Rational((seconds * 1000).ceil, 1000))
          Channel.request("LP0LLQ", Channel::NEXT_PROGRESS, ids.pack("L*"), ids.size, *wait)
          HTTPRecords.read_progress(Channel.staged)
        end

        def abort_request(id) = Channel.request("LL", Channel::ABORT_REQUEST, id)

        def classify(status, retry_after)
          Channel.request("LLLP0L", Channel::CLASSIFY, status, *Records.optional(retry_after))
          HTTPRecords.read_verdict(Channel.staged)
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

        def stream(name, data)
          Channel.request("LP0LP0L", Channel::STREAM, *Records.sized(name), *Records.sized(data))
        end

        def start_task(template, context)
          Channel.request("LP0LP0L", Channel::START_TASK, *Records.sized(template), *Records.sized(context))
          Records.read_string(Channel.staged)
        end

        def await_signal(name) = open_wait(Channel::AWAIT_SIGNAL, name)
        def await_task(task_uuid) = open_wait(Channel::AWAIT_TASK, task_uuid)
        def wait_for_any(signals, children, seconds) = DurableWait.first(signals, children, seconds)
        def sleep(seconds) = scheduled? ? Scheduler.wait(seconds) { false } : next_progress([], seconds)

        # Whether a wait must go through the {Scheduler}, so that other threads and timeouts go on.
        def scheduled? = defined?(Scheduler) && Scheduler.busy?

        private

        def open_wait(operation, subject)
          Channel.request("LP0L", operation, *Records.sized(subject))
          Channel.staged.unpack1("L")
        end
      end
    end
  end
end
