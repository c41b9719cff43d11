# frozen_string_literal: true

require_relative "records"

module Stepwell
  class Client
    # The calls on pauses, dead letters and workers' queues.
    module Operations
      def list_pauses = pauses(read("/v1/pauses"))

      # Starts no more steps of a template, or with no `name` of a namespace. Answers all that is paused.
      def pause(namespace:, name: nil, by: nil, reason: nil)
        pauses(write(:post, path("pauses", namespace, *name), query: { by:, reason: }))
      end

      def resume(namespace:, name: nil) = pauses(write(:delete, path("pauses", namespace, *name)))

      # Newest first. Takes `resolution_status`, `dlq_reason`, `namespace`, `name`, `limit` and `offset`.
      def list_dead_letters(**query) = read("/v1/dlq", query:).map { |body| DeadLetter.new(body) }

      def list_queues(namespace: nil) = read("/v1/queues", query: { namespace: }).map { |body| WorkerQueue.new(body) }

      private

      def pauses(bodies) = bodies.map { |body| Pause.new(body) }
    end
  end
end
