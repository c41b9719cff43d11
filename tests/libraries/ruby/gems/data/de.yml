de:
  orders:
    one: "Eine Bestellung für %{name}"
    other: "%{count} Bestellungen für %{name}"
  date:
    formats:
      default: "%d.%m.%Y"
