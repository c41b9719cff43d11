# frozen_string_literal: true

module Stepwell
  module Sandbox
    # `File#flock`, which Logger and PStore call. It works in /tmp, where no other run could hold a lock.
    module FileLocks
      # From an open file to the kind of its lock.
      HELD = {}.compare_by_identity

      def flock(operation)
        unless FileModes.in_own_tmp?(path)
          raise Errno::ENOLCK, "#{path}: only files in /tmp can be locked; use a lock in SQL, or a `worker:`"
        end

        flush unless HELD.delete(self).nil?
        return 0 if operation.anybits?(File::LOCK_UN)

        kind = operation & ~File::LOCK_NB
        return false if operation.anybits?(File::LOCK_NB) && FileLocks.in_the_way?(self, kind)

        FileLocks.take(self, kind)
        0
      end

      class << self
        def in_the_way?(file, kind)
          HELD.delete_if { |holder, _| holder.closed? }.any? do |holder, held|
            [kind, held].include?(File::LOCK_EX) && File.identical?(holder, file)
          end
        end

        def take(file, kind)
          if in_the_way?(file, kind)
            require_relative "threads"
            Scheduler.wait { !in_the_way?(file, kind) }
          end
          HELD[file] = kind
          ExitHooks.clean_up(self) { HELD.clear }
        end
      end

      File.prepend(self)
    end
  end
end
