# frozen_string_literal: true

require_relative "../../errors"
require_relative "../../http/response"
require_relative "../../http/service"

module Stepwell
  module StepHandler
    module Mixins
      # Tasker's helpers for a class that calls an HTTP API. The settings of {HTTP::Service} come from the class's
      # `config`, if it has its own, and from the step's `initialization`, which wins.
      #
      # As in Tasker, the verbs raise for a bad status. They also take the options of `context.http`.
      module API
        def get(path, **options) = api_request(:get, path, **options)
        def head(path, **options) = api_request(:head, path, **options)
        def delete(path, **options) = api_request(:delete, path, **options)
        def post(path, **options) = api_request(:post, path, **options)
        def put(path, **options) = api_request(:put, path, **options)
        def patch(path, **options) = api_request(:patch, path, **options)

        # `data` is a JSON body, or a string to send as it is.
        def api_request(verb, path, data: nil, **options)
          context = Context.running
          service = HTTP::Service.new(config, context.step_config)
          content = { (data.is_a?(String) ? :body : :json) => data }
          response = context.http.request(verb, service.url(path.to_s), **service.options(**content, **options))
          process_response(response)
          response
        end

        # Override it to take a status as an answer and not as an error.
        def process_response(response) = response.raise_for_status

        # Takes a response, or its parts as in Tasker.
        def api_success(response = nil, data: response&.body, status: response&.status || 200,
                        headers: response&.headers, execution_time_ms: nil, metadata: {})
          result = { "data" => data, "status" => status, "status_code" => status, "headers" => headers.to_h }
          result["execution_time_ms"] = execution_time_ms if execution_time_ms
          success(result:, metadata:)
        end

        # The same for a failure, which is classified as `raise_for_status` does. With no status it is final.
        def api_failure(response = nil, message: response&.summary, status: response&.status,
                        headers: response&.headers, error_type: nil, execution_time_ms: nil, metadata: {})
          raise ValidationError, "api_failure needs a response or a message:" unless message

          retryable = status ? HTTP.retryable?(status) : false
          retry_after = HTTP.classify(status, HTTP::Headers.new(headers)["retry-after"]).last if retryable
          details = { "status_code" => status, "execution_time_ms" => execution_time_ms }.compact
          failure(message:, error_type: error_type || "http_error", error_code: status&.to_s, retryable:, retry_after:,
                  metadata: details.merge(metadata.transform_keys(&:to_s)))
        end
      end

      # As Tasker's generators spell it.
      Api = API
    end
  end
end
