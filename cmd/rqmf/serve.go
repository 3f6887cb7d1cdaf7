package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/serve"
)

var serveCommand = &command{
	name:    "serve",
	details: "The Python package runs this to decode and encode over a pair of pipes. It has no other use.",
	define: func(flags *pflag.FlagSet) action {
		sharedFile := flags.Int("shared", -1, "decode into the memory of the inherited file `FD`")
		return func(ctx context.Context, con *console, operands []string) error {
			if err := wantOperands(operands); err != nil {
				return err
			}
			// With one core, the runtime wakes no idle threads to compete with the training loop.
			if _, err := useWorkers(1); err != nil {
				return err
			}
			shared, err := serve.Map(*sharedFile)
			if err != nil {
				return err
			}
			// A read of standard input cannot be interrupted, so a signal leaves it behind.
			done := make(chan error, 1)
			go func() { done <- serve.Run(ctx, con.stdin, con.stdout, shared) }()
			select {
			case err := <-done:
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	},
}
