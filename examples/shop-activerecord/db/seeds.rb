# frozen_string_literal: true

Product.create_with(price_cents: 2400, stock: 20).find_or_create_by!(name: "Teapot")
Product.create_with(price_cents: 650, stock: 3).find_or_create_by!(name: "Cup")
