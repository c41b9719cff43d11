# frozen_string_literal: true

# Something that the shop sells, and how many are left.
class Product < ActiveRecord::Base
  validates :stock, numericality: { greater_than_or_equal_to: 0, message: "is too low" }
end
