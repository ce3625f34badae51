-- wrk script. Arguments: a file of "path token [proof]" lines, sent in turn; the status that every answer must have;
-- the line to start after; the number of connections; and how many ms each waits before its first request.
local requests, position, expected = {}, 0, nil
local threads = {}
unexpected = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected, position = tonumber(args[2]), tonumber(args[3])
  local waiting, settle_ms = tonumber(args[4]), tonumber(args[5])
  if settle_ms > 0 then
    delay = function()
      waiting = waiting - 1
      return waiting >= 0 and settle_ms or 0
    end
  end
  for line in io.lines(args[1]) do
    local path, token, proof = line:match("(%S+) (%S+) ?(%S*)")
    local headers = { Host = args[6], Authorization = "Bearer " .. token }
    if proof ~= "" then headers.Authorization, headers.DPoP = "DPoP " .. token, proof end
    table.insert(requests, wrk.format("GET", path, headers))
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
