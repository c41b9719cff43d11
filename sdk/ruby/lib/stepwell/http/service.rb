# frozen_string_literal: true

require_relative "../errors"
require_relative "../text"
require_relative "headers"

module Stepwell
  module HTTP
    # What all of an API handler's requests have in common: `base_url` or `url`, `timeout`, `headers`, `params` and
    # `auth`.
    class Service
      # Each layer is a hash of those settings, and wins over the ones before it.
      def initialize(*layers)
        @layers = layers.map { |layer| layer.transform_keys(&:to_s) }
      end

      def url(path)
        return path if path.match?(%r{\Ahttps?://}i)

        base = @layers.filter_map { |layer| layer["base_url"] || layer["url"] }.last
        unless base.is_a?(String)
          raise ValidationError, "the API handler has no base URL; set `base_url` in the step's initialization"
        end

        path.empty? ? base : "#{base.chomp("/")}/#{path.delete_prefix("/")}"
      end

      # The options of one {Request}, with the settings under them.
      def options(headers: nil, params: nil, **others)
        auth = (setting("auth").last || {}).transform_keys(&:to_s)
        { timeout: setting("timeout").last,
          basic_auth: (auth.values_at("username", "password") if auth["type"].to_s == "basic"),
          headers: [*setting("headers"), token_header(auth), headers].reduce(Headers.new(nil), :merge),
          params: [*setting("params"), params].map { |fields| by_name(fields) }.reduce(:merge),
          **others }
      end

      private

      def setting(name) = @layers.filter_map { |layer| layer[name] }

      # Unlike `to_h`, this keeps each value of a name that pairs repeat.
      def by_name(fields) = fields.to_a.group_by { |name, _| name.to_s }.transform_values { |pairs| pairs.map(&:last) }

      def token_header(auth)
        case auth["type"]&.to_s
        when nil, "basic" then nil
        when "bearer" then { "authorization" => auth["token"] && "Bearer #{auth["token"]}" }
        when "api_key" then { auth["api_key_header"] || "x-api-key" => auth["token"] }
        else raise ValidationError, "the auth type #{Text.brief(auth["type"])} is unknown; use bearer, basic or api_key"
        end
      end
    end
  end
end
