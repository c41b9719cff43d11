# frozen_string_literal: true

require_relative "script"

module Stepwell
  module Testing
    # What a handler gave to `stream`, after its trip through JSON.
    StreamedItem = Struct.new(:name, :data)

    # What a handler gave to `start_task`, and the id that it got.
    StartedTask = Struct.new(:template, :context, :task_uuid)

    # Answers a handler's waits at once, and keeps what it streamed, slept and started.
    class FakeDurable
      attr_reader :streamed, :slept, :started

      def initialize
        @signals = Hash.new { |queues, name| queues[name] = [] }
        @stand_ins = Script.new
        @answers = {}
        @streamed = []
        @slept = []
        @started = []
      end

      def queue_signal(name, payload) = @signals[name.to_s] << Payload.generate(payload, "the test's signal")

      def stub_child(template, result: nil, failure: nil, &block)
        unless [result, failure, block].compact.one?
          raise ArgumentError, "a child's stand-in takes one of result:, failure: and a block"
        end

        stand_in = block || proc { result or raise PermanentError, failure }
        @stand_ins.add(stand_in) { |asked| [asked, asked[/\A[^@]*/]].include?(template) }
      end

      def stream(name, data) = @streamed << StreamedItem.new(name, Payload.parse(data))
      def sleep(seconds) = @slept << seconds

      def start_task(template, context)
        task_uuid = format("00000000-0000-7000-8001-%012d", @started.size + 1)
        @started << StartedTask.new(template, Payload.parse(context), task_uuid)
        stand_in = @stand_ins.take(template)
        @answers[task_uuid] = stand_in && answer(stand_in, Payload.parse(context))
        task_uuid
      end

      def wait_for_any(signals, children, seconds)
        stranger = children.find { |task_uuid| !@answers.key?(task_uuid) }
        raise Unscripted, "the step has started no child #{stranger}" if stranger

        arrival = first_signal(signals) || first_child(children, signals.size)
        raise Unscripted, "the wait would never end; add #{remedies(signals, children)}" unless arrival || seconds

        arrival
      end

      private

      def answer(stand_in, context)
        Payload.generate(stand_in.call(context), "the child's result")
      rescue InvalidResultError => e
        raise Unscripted, e.message
      rescue StepError => e
        Fault.new("child_failed", e.message, false)
      end

      def first_signal(names)
        index = names.index { |name| @signals[name].any? }
        [index, @signals[names[index]].shift] if index
      end

      def first_child(children, offset)
        index = children.index { |task_uuid| @answers[task_uuid] }
        [offset + index, @answers[children[index]]] if index
      end

      def remedies(signals, children)
        templates = @started.select { |task| children.include?(task.task_uuid) }.map(&:template).uniq
        calls = signals.map { |name| "`queue_signal(#{name.inspect}, payload)`" } +
                templates.map { |template| "`stub_child(#{template.inspect}, result:)`" }
        calls.join(" or ")
      end
    end
  end
end
