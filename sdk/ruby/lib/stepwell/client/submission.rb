# frozen_string_literal: true

require "securerandom"

require_relative "../payload"
require_relative "errors"

module Stepwell
  class Client
    # Creates a task at most once.
    #
    # When an answer is lost, the task may exist all the same. It is then looked for, by the caller's idempotency key or
    # by a correlation id that was made for this request alone, before the request is sent again. A key is never made
    # up, because it would replace the template's own identity.
    class Submission
      def self.encode(value, subject)
        Payload.generate(value, subject)
      rescue InvalidResultError => e
        raise ArgumentError, e.message
      end

      def initialize(client, retries, fields)
        @client = client
        @retries = retries
        generated = fields.key?(:correlation_id) ? {} : { correlation_id: SecureRandom.uuid }
        mark = fields.key?(:idempotency_key) ? fields.slice(:idempotency_key) : generated
        @filters = fields.slice(:namespace, :name).merge(mark) unless mark.empty?
        @body = Submission.encode(fields.merge(generated), "the request")
        @in_doubt = false
      end

      # The block sends the body that it is given.
      def submit(wait)
        (1..).each do |attempt|
          return yield @body
        rescue RequestError => e
          task = recover(e, attempt)
          return @client.get_task(task.task_uuid, wait:) if task
        end
      end

      private

      # Answers the task if it exists, or nil if the request is to be sent again. Raises the error if neither.
      def recover(error, attempt)
        @in_doubt ||= error.transient? && !error.unsent?
        raise error if @in_doubt && !@filters

        again = @retries.pause_after(error, attempt)
        task = look_up(error) if may_exist?(error)
        raise error unless task || again

        task
      end

      def may_exist?(error) = @in_doubt && (error.transient? || error.is_a?(ConflictError))

      def look_up(error)
        @client.list_tasks(**@filters, per_page: 1).first
      rescue RequestError
        raise error
      end
    end
  end
end
