# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The records of wit/handler.wit, as the component model's canonical ABI lays them out in memory.
    module Records
      # A string is an address and a size. An option is a tag, padded to its value's alignment, and then the value.
      STRING_IN = "LL"
      STRING_OUT = "P0L"
      OPTION_OUT = "LP0L"

      SUCCESS = "Q#{STRING_OUT}#{OPTION_OUT}x4Q".freeze
      FAILURE = "Q#{STRING_OUT * 2}#{OPTION_OUT}LQQ#{OPTION_OUT * 2}".freeze
      OUTCOME = { success: 0, failure: 1, suspended: 2 }.freeze
      NEXT = { dependents: 0, route: 1, batches: 2 }.freeze
      BATCH = "#{STRING_OUT * 3}Q".freeze
      PLAN = "#{OPTION_OUT}#{STRING_OUT}x4Q".freeze
      # A result's value follows its tag.
      FAULT = "x4#{STRING_IN * 2}C".freeze
      # Ruby keeps a shorter string inside its object, where it may not be aligned for a u64.
      ALIGNED_CAPACITY = 1024
      MAX_U64 = (2**64) - 1

      class << self
        def read_string(bytes) = string(bytes.unpack(STRING_IN))
        def read_strings(bytes) = take_strings(*bytes.unpack("LL"))
        def read_pairs(elements) = take_each(elements).each_slice(2).to_a

        def read_sql_answer(bytes) = fault(bytes) || string(bytes.unpack("x4#{STRING_IN}"))

        # `catalog` maps names to lists of methods. A packed list holds on to the strings that it points to.
        def answer_handlers(catalog)
          fields = catalog.flat_map { |name, methods| [*sized(name), *strings(methods)] }
          Channel.answer(STRING_OUT, fields.pack(STRING_OUT * 2 * catalog.size), catalog.size)
        end

        def answer_outcome(outcome)
          case outcome
          when Success then answer_success(outcome)
          when Failure then answer_failure(outcome)
          else Channel.answer("Q", OUTCOME.fetch(outcome))
          end
        end

        def sized(text) = [text, text.bytesize]
        def optional(text) = text ? [1, text, text.bytesize] : [0, nil, 0]
        def strings(texts) = [texts.flat_map { |text| sized(text) }.pack(STRING_OUT * texts.size), texts.size]
        def milliseconds(seconds) = seconds ? [1, [seconds * 1000, MAX_U64].min.round] : [0, 0]
        def string(fields) = Channel.take(fields.shift, fields.shift)
        def take_pairs(address, count) = read_pairs(Channel.take(address, count * 16))

        # That of a result or a variant, unless its tag is 0.
        def fault(bytes)
          return if bytes.getbyte(0).zero?

          fields = bytes.unpack(FAULT)
          Fault.new(string(fields), string(fields), fields.shift == 1)
        end

        private

        def answer_success(success)
          layout, *following = next_steps(success)
          Channel.answer(SUCCESS + layout, OUTCOME[:success], *sized(success.result), *optional(success.metadata),
                         *following)
        end

        # The layout of the case's value, its tag, and the value.
        def next_steps(success)
          return [STRING_OUT, NEXT[:route], *strings(success.route)] if success.route
          return ["", NEXT[:dependents]] unless (plan = success.plan)

          [PLAN, NEXT[:batches], *optional(plan.worker_template), *batches(plan.batches), plan.total_items]
        end

        def batches(list)
          fields = list.flat_map do |batch|
            [*sized(batch.batch_id), *sized(batch.start_cursor), *sized(batch.end_cursor), batch.batch_size]
          end
          [fields.pack(BATCH * list.size, buffer: String.new(capacity: ALIGNED_CAPACITY)), list.size]
        end

        def answer_failure(failure)
          Channel.answer(FAILURE, OUTCOME[:failure], *sized(failure.message), *sized(failure.error_type),
                         *optional(failure.error_code), failure.retryable ? 1 : 0, *milliseconds(failure.retry_after),
                         *optional(failure.backtrace), *optional(failure.metadata))
        end

        def take_strings(address, count) = take_each(Channel.take(address, count * 8))

        def take_each(elements)
          fields = elements.unpack("L*")
          Array.new(fields.size / 2) { string(fields) }
        end
      end
    end
  end
end
