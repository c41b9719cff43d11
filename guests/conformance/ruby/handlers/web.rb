# frozen_string_literal: true

# Calls HTTP servers, with and without secrets.
module Web
  extend Stepwell::StepHandler::Functional

  step_handler "http_call", inputs: { url: String } do |url:, context:|
    verb, json, timeout_ms, bearer, basic = context.input_data.values_at(*%w[method json timeout_ms bearer basic])
    response = context.http.request(verb || "GET", url,
                                    json:, timeout: timeout_ms&.fdiv(1000),
                                    headers: { "Authorization" => bearer && "Bearer #{context.secret(bearer)}" },
                                    basic_auth: basic && ["me", context.secret(basic)])
    context.logger.info(response.text)
    response.raise_for_status
    { status: response.status, text: response.text, reply: response.headers["X-Reply"] }
  end

  step_handler("read_env", inputs: { names: [String] }) { |names:| ENV.values_at(*names) }

  api_handler "api_call", base_url: "https://unused.test", inputs: { path: String } do |path:, api:|
    api.api_success(api.get(path))
  rescue Stepwell::HTTP::Error => e
    e.response ? api.api_failure(e.response) : raise
  end

  step_handler "sign" do |context|
    key = context.secret("signing")
    context.logger.info("key #{key}")
    raise Stepwell::PermanentError, "key #{key}" if context.get_input(:fail)

    { length: key.length }
  end
end

module Api
  # Looks at the status itself, and passes the response on in parts.
  class Call < Stepwell::StepHandler::Base
    include Stepwell::StepHandler::Mixins::API

    def call(context)
      response = get(context.get_input(:path))
      return api_success(data: response.body, status: response.status) if response.success?

      api_failure(message: response.summary, status: response.status, headers: response.headers)
    end

    private

    def process_response(response) = response
  end
end
