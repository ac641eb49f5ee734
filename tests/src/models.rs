//! The emulated models that this build has.

use meshmodem::sim::Model;

/// The names of the models whose vendor's feature is on.
pub const MODELS: &[&str] = &[
    #[cfg(feature = "cpx3")]
    "cpx3",
    #[cfg(feature = "cpx3")]
    "cpx3-2022",
    #[cfg(feature = "plcsuite")]
    "plcsuite",
    #[cfg(feature = "plcsuite")]
    "plcsuite-7",
    #[cfg(feature = "j11")]
    "j11",
    #[cfg(feature = "skstack")]
    "skstack",
    #[cfg(feature = "usi")]
    "usi",
];

/// The model of this name.
pub fn model(name: &str) -> Model {
    name.parse().unwrap_or_else(|error| panic!("{error}"))
}

/// Makes paused-clock tests of `async fn name(model: &str)`, called `name::cpx3` and so on.
///
/// `each_model!(a, b)` covers every model. `each_model!(vendors: a, b)` covers one model of each
/// vendor, `each_model!(g3: a)` one of each G3 vendor, and `each_model!([cpx3 j11]: a)` those named.
#[macro_export]
macro_rules! each_model {
    (vendors: $($test:ident),+ $(,)?) => { $crate::each_model!([cpx3 plcsuite j11 skstack usi]: $($test),+); };
    (g3: $($test:ident),+ $(,)?) => { $crate::each_model!([cpx3 plcsuite usi]: $($test),+); };
    ($models:tt: $($test:ident),+ $(,)?) => { $($crate::each_model!(@module $test $models);)+ };
    ($($test:ident),+ $(,)?) => {
        $crate::each_model!([cpx3 cpx3_2022 plcsuite plcsuite_7 j11 skstack usi]: $($test),+);
    };
    (@module $test:ident [$($model:ident)+]) => {
        mod $test {
            // The function counts as used even if none of its models is in the build.
            const _: () = _ = super::$test;
            $($crate::each_model!(@model $test $model);)+
        }
    };
    (@model $test:ident cpx3) => { $crate::each_model!(@test $test cpx3 "cpx3" "cpx3"); };
    (@model $test:ident cpx3_2022) => { $crate::each_model!(@test $test cpx3_2022 "cpx3" "cpx3-2022"); };
    (@model $test:ident plcsuite) => { $crate::each_model!(@test $test plcsuite "plcsuite" "plcsuite"); };
    (@model $test:ident plcsuite_7) => { $crate::each_model!(@test $test plcsuite_7 "plcsuite" "plcsuite-7"); };
    (@model $test:ident j11) => { $crate::each_model!(@test $test j11 "j11" "j11"); };
    (@model $test:ident skstack) => { $crate::each_model!(@test $test skstack "skstack" "skstack"); };
    (@model $test:ident skstack_bp35a1) => { $crate::each_model!(@test $test skstack_bp35a1 "skstack" "skstack-bp35a1"); };
    (@model $test:ident skstack_ips) => { $crate::each_model!(@test $test skstack_ips "skstack" "skstack-ips"); };
    (@model $test:ident skstack_dss) => { $crate::each_model!(@test $test skstack_dss "skstack" "skstack-dss"); };
    (@model $test:ident usi) => { $crate::each_model!(@test $test usi "usi" "usi"); };
    (@test $test:ident $name:ident $feature:literal $model:literal) => {
        #[cfg(feature = $feature)]
        #[tokio::test(start_paused = true)]
        async fn $name() {
            super::$test($model).await;
        }
    };
}
