-- wrk script. Arguments: a file of "path token" lines, sent in turn, and the status that every answer must have.
local requests, position, expected = {}, 0, nil
local threads = {}
unexpected = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected = tonumber(args[2])
  for line in io.lines(args[1]) do
    local path, token = line:match("(%S+) (%S+)")
    table.insert(requests, wrk.format("GET", path, { Authorization = "Bearer " .. token }))
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status)
  if status ~= expected then unexpected = unexpected + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("unexpected") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format('{"requests":%d,"failed":%d,"p50":%d,"p99":%d}\n',
    summary.requests, failed, latency:percentile(50), latency:percentile(99)))
end
