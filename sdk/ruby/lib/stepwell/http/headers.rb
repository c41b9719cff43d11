# frozen_string_literal: true

require_relative "../text"

module Stepwell
  module HTTP
    # Headers, whose names may be written in any case.
    class Headers
      include Enumerable

      # Names in lower case and their values, with a pair for each time that a name is given.
      attr_reader :pairs

      # `given` is a hash or pairs. A list of values repeats its name, and nil leaves it out.
      def initialize(given)
        @pairs = (given || []).flat_map do |name, values|
          [values].flatten.compact.map { |value| [normal(name), Text.utf8(value)] }
        end
      end

      # The values of a repeated header are joined by commas.
      def [](name) = all(name).then { |values| values.join(", ") unless values.empty? }

      def all(name)
        wanted = normal(name)
        pairs.filter_map { |key, value| value if key == wanted }
      end

      def key?(name) = !all(name).empty?
      def fetch(name, ...) = to_h.fetch(normal(name), ...)
      def each(&) = to_h.each(&)
      def to_h = pairs.to_h { |name, _| [name, self[name]] }
      alias as_json to_h

      # A copy in which the other headers take the place of those with the same names.
      def merge(other)
        added = Headers.new(other.is_a?(Headers) ? other.pairs : other)
        Headers.new(pairs.reject { |name, _| added.key?(name) } + added.pairs)
      end

      private

      def normal(name) = Text.utf8(name).downcase
    end
  end
end
