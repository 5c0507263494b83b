package Coupled "A motor drive, alone and on the rig of Bohagen 2007"
  model MotorDrive "Geared motor with a current loop, a torque limit and a PI speed loop"
    parameter Real J(unit="kg.m2", min=1e-12) = 9.5493e-4 "Inertia of all that turns, at the impeller";
    parameter Real k_f(unit="N.m.s", min=0) = 3.4849e-4 "Friction torque for each rad/s";
    parameter Real t_current(unit="s", min=1e-9) = 1e-3 "Time constant of the current loop";
    parameter Real k_p(unit="N.m.s", min=0) = 0.2 "Gain of the speed loop";
    parameter Real t_i(unit="s", min=1e-9) = 0.1 "Integral time of the speed loop";
    parameter Real tau_max(unit="N.m", min=1e-9) = 15 "Torque that the motor's limit approaches";
    parameter Real omega_start(unit="rad/s") = 1570.8 "Speed at the start";
    parameter Real tau_start(unit="N.m") = 0.85 "Motor torque at the start";

    input Real omega_ref(unit="rad/s", start=1570.8) "Commanded speed";
    input Real tau_load(unit="N.m", start=0) "Torque of the load";
    output Real n(unit="rev/min") "Speed";
    output Real tau(unit="N.m", start=tau_start, fixed=true, nominal=1) "Motor torque";

    Real omega(unit="rad/s", start=omega_start, fixed=true, nominal=1000) "Speed";
    Real tau_i(unit="N.m", start=tau_start, fixed=true, nominal=1) "Integral part of the torque command";
    Real tau_ref(unit="N.m") "Torque command, within the limit";
  protected
    constant Real rpm(unit="rad.min/(s.rev)") = 0.10471975511965977 "One rev/min";
  equation
    tau_ref = tau_max*tanh((k_p*(omega_ref - omega) + tau_i)/tau_max);
    // The integral grows no faster than the limit allows.
    t_i*der(tau_i) = tau_max*tanh(k_p*(omega_ref - omega)/tau_max);
    t_current*der(tau) = tau_ref - tau;
    J*der(omega) = tau - tau_load - k_f*omega;
    n = omega/rpm;
  end MotorDrive;

  model DrivenRig "The drive and the compressor as one model"
    input Real omega_ref(unit="rad/s", start=1570.8) "Commanded speed";
    input Real opening(unit="%", start=55) "Throttle opening";
    output Real w(unit="kg/s") = rig.w "Compressor flow";
    output Real p(unit="Pa") = rig.p "Plenum pressure";
    output Real n(unit="rev/min") = drive.n "Speed";

    MotorDrive drive "Motor drive";
    Surge.Plants.DriveRigSpeedInput rig "Compressor, plenum and throttle";
  equation
    drive.omega_ref = omega_ref;
    drive.tau_load = rig.compressor.tau;
    rig.omega = drive.omega;
    rig.opening = opening;
  end DrivenRig;
end Coupled;
