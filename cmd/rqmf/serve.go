package main

import (
	"context"
	"runtime/debug"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/serve"
)

var serveCommand = &command{
	name:    "serve",
	details: "The Python package runs this to decode and encode over a pair of pipes. It has no other use.",
	define: func(flags *pflag.FlagSet) action {
		sharedFile := flags.Int("shared", -1, "decode into the memory of the inherited file `FD`")
		workers := flags.Int("workers", 0, "fill batches with `N` workers")
		index := flags.String("index", "", "only write the index of `DATASET`")
		return func(ctx context.Context, con *console, operands []string) error {
			if err := wantOperands(operands); err != nil {
				return err
			}
			if *index != "" {
				debug.SetGCPercent(-1) // nearly all that it allocates lasts until it ends
				return serve.WriteIndex(ctx, con.stdout, *index)
			}
			// With no spare cores, the runtime wakes no idle threads to compete with the training loop.
			if _, err := useWorkers(max(*workers, 1)); err != nil {
				return err
			}
			shared, err := serve.Map(*sharedFile)
			if err != nil {
				return err
			}
			// A read of standard input cannot be interrupted, so a signal leaves it behind.
			done := make(chan error, 1)
			go func() { done <- serve.Run(ctx, con.stdin, con.stdout, shared, *workers) }()
			select {
			case err := <-done:
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	},
}
