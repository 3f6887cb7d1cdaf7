package pipeline

import "golang.org/x/sync/semaphore"

const (
	// bytesEachPixel covers the decoded planes, Y, U and the reader's scratch.
	bytesEachPixel = 10
	// The fixed costs of an image that is being compressed, and of a waiting task.
	bytesEachImage = 64 << 10
	bytesEachTask  = 4 << 10
)

// budgets are the parts of the job's memory.
type budgets struct {
	// An input holds a share of the window, by its file's size, from when it is submitted until its result is stored.
	window budget
	// It holds a share of pixels while it is decoded and compressed on the host.
	pixels budget
	// The devices share staging for their transfers.
	staging int64
}

// DefaultMemory is the budget of a job that names none. Devices need room for their batches.
func DefaultMemory(workers int, devices bool) int64 {
	const least, eachWorker = 360e6, 100e6
	memory := max(least, eachWorker*int64(workers))
	if devices {
		return 2 * memory
	}
	return memory
}

func (c *Config) divideMemory(devices bool) budgets {
	memory := c.Memory
	if memory == 0 {
		memory = DefaultMemory(c.Workers, devices)
	} else {
		memory -= min(c.Listing.Unpacked, memory/2)
	}
	if devices {
		return budgets{window: newBudget(memory / 10 * 3), pixels: newBudget(memory / 10 * 4), staging: memory / 10 * 3}
	}
	return budgets{window: newBudget(memory / 5), pixels: newBudget(memory / 5 * 4)}
}

// pixelsNeed is the memory to compress an image. Planes are padded, which is most of a thin image's need.
func pixelsNeed(width, height int) int64 {
	const padding = 32
	return int64(width+padding)*int64(height+padding)*bytesEachPixel + bytesEachImage
}

// A budget is a number of bytes to share out.
type budget struct {
	*semaphore.Weighted
	total int64
}

func newBudget(total int64) budget {
	total = max(total, 1)
	return budget{semaphore.NewWeighted(total), total}
}

// share returns what to take for a need. One that is over the total takes it all, and so runs alone.
func (b budget) share(need int64) int64 { return min(need, b.total) }
