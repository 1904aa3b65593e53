// The buy list's columns, and its rows as elements.

/** `room` is the class that hides a column in a narrow table. Whatever is hidden is in the part's panel. */
function columnsOf(decision) {
  const { currency } = decision.list;
  const inMoney = (label) => (currency ? `${label} (${currency})` : label);
  const figure = (name, label, form, room = "") => ({
    name,
    label,
    className: `number ${room}`,
    value: (line) => decision.current(line)[name],
    text: (line) => form(decision.current(line)[name]),
  });
  const estimate = (...given) => {
    const column = figure(...given);
    return { ...column, text: (line) => roughly(decision.isExact(line)) + column.text(line) };
  };
  const words = (name, label, value, room) => ({
    name,
    label,
    className: room,
    value,
    text: (line) => value(line) ?? "",
  });
  const hasSuppliers = decision.list.planned.some((line) => line.supplier);
  return [
    { name: "name", label: "Part", className: "", value: (line) => line.name },
    ...(hasSuppliers ? [words("supplier", "Supplier", (line) => line.supplier || null, "text if-widest")] : []),
    figure("order", "Order", whole),
    figure("unit_price", inMoney("Unit price"), price, "if-medium"),
    figure("spending", inMoney("Line total"), amount),
    estimate("stockout", "Stock-out chance", percent),
    estimate("fill_rate", "Fill rate", percent, "if-widest"),
    estimate("cost", inMoney("Expected cost"), amount, "if-widest"),
    words("may_run_out", "May run out", (line) => decision.current(line).may_run_out, "if-wide"),
    words("set_by", "Set by", (line) => (decision.tried.has(line) ? "your trial" : line.set_by), "if-medium"),
  ];
}

function nameCell(line) {
  const cell = element("th", "", element("button", "link", element("bdi", "", line.name)));
  cell.scope = "row";
  const about = element("small", "", element("bdi", "", line.description ?? ""));
  // The supplier stands here where its own column has no room, or no cell.
  const separator = line.description ? " · " : "";
  const supplier = element("span", line.failure ? "" : "unless-widest", separator, element("bdi", "", line.supplier));
  if (line.supplier) about.append(supplier);
  cell.append(about);
  if (line.failure) cell.append(element("small", "bad", `Not planned: ${line.failure}`));
  for (const doubt of line.doubts ?? []) cell.append(element("small", "doubt", doubt));
  return cell;
}

function rowOf(line, columns, decision) {
  const isTried = decision.tried.has(line);
  const row = element("tr", line.failure ? "failed" : isTried ? "tried" : "", nameCell(line));
  if (line.failure) {
    row.cells[0].colSpan = columns.length;
    return row;
  }
  for (const column of columns.slice(1)) {
    const cell = row.appendChild(element("td", `${column.name} ${column.className}`, column.text(line)));
    if (column.name === "order" && isTried) cell.append(element("small", "", `plan ${whole(line.plan.order)}`));
    if (column.name === "order" && decision.breaksTerms(line)) cell.append(element("small", "bad", "not allowed"));
    if (column.name === "stockout" && decision.missesRequirement(line)) {
      cell.append(element("small", "bad", "requirement missed"));
    }
  }
  return row;
}
