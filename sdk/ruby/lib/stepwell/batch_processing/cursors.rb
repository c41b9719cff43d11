# frozen_string_literal: true

require_relative "../errors"
require_relative "../outcome"
require_relative "../text"
require_relative "whole_number"

module Stepwell
  module BatchProcessing
    # Makes the {Batch} list of a plan.
    module Cursors
      MAX_BATCHES = 1_000_000

      class << self
        # Ranges from 0, the last one short.
        def ranges(total_items, batch_size)
          total = WholeNumber.check(total_items, "total_items")
          size = WholeNumber.check(batch_size || missing_size, "batch_size", least: 1)
          count = (total + size - 1) / size
          too_many("#{total} items in batches of #{size} make #{count} batches") if count > MAX_BATCHES
          Array.new(count) do |index|
            start = index * size
            length = [size, total - start].min
            Batch.new(id(index), start, start + length, length)
          end
        end

        # The handler's own cursors, in the forms that {BatchConfig} lists.
        def given(cursors)
          raise ValidationError, "the cursors must be a list, not #{Text.brief(cursors)}" unless list?(cursors)

          listed = cursors.is_a?(Array) ? cursors : cursors.first(MAX_BATCHES + 1)
          too_many("there are too many cursors") if listed.size > MAX_BATCHES
          Array.new(listed.size) { |index| batch(listed[index], index) }
        end

        private

        def list?(cursors) = cursors.is_a?(Enumerable) && !cursors.is_a?(Hash)
        def id(index) = (index + 1).to_s.rjust(3, "0")

        def batch(cursor, index)
          case cursor.is_a?(Hash) ? cursor.transform_keys(&:to_sym) : cursor
          in { start_cursor:, end_cursor:, **rest }
            Batch.new(Text.utf8(rest[:batch_id] || id(index)), start_cursor, end_cursor,
                      WholeNumber.check(rest[:batch_size] || 0, "the batch_size of cursors[#{index}]"))
          in [start_cursor, end_cursor] then Batch.new(id(index), start_cursor, end_cursor, 0)
          in Range if cursor.exclude_end? then Batch.new(id(index), cursor.begin, cursor.end, 0)
          else
            raise ValidationError, "cursors[#{index}] is #{Text.brief(cursor)}; give [start, end], start...end, " \
                                   "or a hash with start_cursor and end_cursor"
          end
        end

        def missing_size
          raise ValidationError, "there is no batch_size; pass one, or set batch_config.batch_size in the template"
        end

        def too_many(problem)
          raise ValidationError, "#{problem}, and the most is #{MAX_BATCHES}; use a larger batch_size"
        end
      end
    end
  end
end
