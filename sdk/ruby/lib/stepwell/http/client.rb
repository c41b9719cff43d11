# frozen_string_literal: true

require_relative "../fault"
require_relative "error"
require_relative "request"
require_relative "response"

module Stepwell
  module HTTP
    # What `context.http` is. The options are those of {Request}.
    #
    #   context.http.post("https://pay.example.com/charges", json: cart).raise_for_status.json
    class Client
      def initialize(host)
        @host = host
      end

      def get(url, **options) = request(:get, url, **options)
      def head(url, **options) = request(:head, url, **options)
      def post(url, **options) = request(:post, url, **options)
      def put(url, **options) = request(:put, url, **options)
      def patch(url, **options) = request(:patch, url, **options)
      def delete(url, **options) = request(:delete, url, **options)

      # Answers a {Response} of any status, and raises an {Error} if none comes.
      def request(verb, url, **options)
        answer = @host.send_http(Request.new(verb, url, **options))
        raise Error.build(answer.message, retryable: answer.retryable, code: answer.code) if answer.is_a?(Fault)

        answer
      end
    end
  end
end
