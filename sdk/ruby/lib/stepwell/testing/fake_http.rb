# frozen_string_literal: true

require_relative "script"

module Stepwell
  module Testing
    # Answers a handler's requests from a {Script}, and keeps them.
    class FakeHTTP
      # Each {HTTP::Request} that was sent.
      attr_reader :requests

      def initialize
        @script = Script.new
        @requests = []
      end

      # `url` is a regular expression, or a whole URL with or without its query.
      def stub(verb, url, status: 200, headers: {}, json: nil, body: "")
        unless json.nil?
          body = Payload.generate(json, "the test's body")
          headers = HTTP::Headers.new("content-type" => "application/json").merge(headers).pairs
        end
        add(verb, url, { status:, headers:, bytes: body.b })
      end

      # No response comes.
      def stub_fault(verb, url, code: "connect", message: "the request failed: #{code}", retryable: true)
        add(verb, url, Fault.new(code, message, retryable))
      end

      def answer(request)
        @requests << request
        found = @script.take(request)
        raise Unscripted, "the test has no answer to #{request.verb} #{request.url}; add `http.stub`" unless found

        found.is_a?(Fault) ? found : HTTP::Response.new(request, url: request.url, **found)
      end

      private

      def add(verb, url, answer)
        @script.add(answer) do |request|
          request.verb.casecmp?(verb.to_s) && [request.url, request.url[/\A[^?]*/]].any?(url)
        end
        self
      end
    end
  end
end
