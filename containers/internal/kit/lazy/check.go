package lazy

import "context"

// A Check is a lazy computation whose only result is its error.
type Check struct{ value *Value[struct{}] }

// NewCheck returns a Check that runs check, as [New] does.
func NewCheck(check func(context.Context) error) Check {
	return Check{New(func(ctx context.Context) (struct{}, error) {
		return struct{}{}, check(ctx)
	})}
}

// Wait runs the check if necessary and returns its error, by the rules of [Value.Get].
func (c Check) Wait(ctx context.Context) error {
	_, err := c.value.Get(ctx)
	return err
}
