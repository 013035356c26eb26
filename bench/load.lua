-- For wrk. Arguments: the text that a success holds, the request's body or "", the milliseconds that a connection
-- pauses between requests, then header names and values.
-- luacheck: globals wrk setup init delay response done marker successes

local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  marker, successes = args[1], 0
  if args[2] ~= "" then
    wrk.method, wrk.body = "POST", args[2]
  end
  local pause = tonumber(args[3])
  -- Even a delay of 0 would send each request through a timer.
  if pause > 0 then
    delay = function()
      return pause
    end
  end
  for index = 4, #args, 2 do
    wrk.headers[args[index]] = args[index + 1]
  end
end

function response(status, _, body)
  -- The marker stands near the end, and searching the whole of a large reply would make wrk the bottleneck.
  if status == 200 and body:find(marker, math.max(1, #body - 600), true) then
    successes = successes + 1
  end
end

function done(summary, latency)
  local total, errors = 0, summary.errors
  for _, thread in ipairs(threads) do
    total = total + thread:get("successes")
  end
  local failures = summary.requests - total + errors.connect + errors.read + errors.write + errors.timeout
  local format = '{"successes":%d,"failures":%d,"micros":%d,"p50":%d,"p99":%d}\n'
  io.write(format:format(total, failures, summary.duration, latency:percentile(50), latency:percentile(99)))
end
